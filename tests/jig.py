"""The test that every operator must pass."""

import math
from copy import deepcopy
from dataclasses import fields, is_dataclass, replace
from itertools import pairwise

import numpy as np

from tidwatch.stream.records import Samples, Spectrum


def check_operator(make, records, delay_s=0.0, opening_s=0.0):
    """Check that an operator never looks ahead, and that cutting its input changes nothing.

    Each result must be out by the time at which it claims to be known, plus the `delay_s` that
    the operator states; only in the first `opening_s` may it wait longer. It must not change
    afterwards, nor depend on an earlier run.
    """
    random = np.random.default_rng(1)
    pieces = [piece for record in records for piece in _cut(record, random)]
    one_by_one = _flat(_as_it_happens(make(), deepcopy(pieces), delay_s, opening_s))
    assert one_by_one, "this input shows nothing"
    assert_same(_flat(make().run(deepcopy(records))), one_by_one, "all at once")

    pieces = [piece for record in records for piece in _cut(record, random)]
    operator, edges = make(), [0, *sorted(random.integers(0, len(pieces), 5)), len(pieces)]
    batched = [each for start, end in pairwise(edges) for each in operator.feed(pieces[start:end])]
    assert_same(_flat([*batched, *operator.finish()]), one_by_one, "in batches")


def _as_it_happens(operator, pieces, delay_s, opening_s):
    """Return copies of the results, taken as they come out."""
    results, now_s = [], -math.inf
    for piece in [*pieces, None]:
        now_s = max(now_s, _known_s(piece)) if piece else now_s
        for result in operator.feed([piece]) if piece else operator.finish():
            late_s = now_s - _known_s(result)
            opening = now_s < _known_s(pieces[0]) + opening_s
            assert opening or late_s <= delay_s + 1e-3, (
                f"a {type(result).__name__} saw {late_s:g} s ahead"
            )
            results.append(deepcopy(result))
        if isinstance(piece, Samples):
            now_s = max(now_s, piece.time_s + (len(piece.data) - 1) / piece.rate_hz)
    return results


def _known_s(record):
    """Return the event time from which a record may exist; for a block, its first sample."""
    waited_s = record.window_s / 2 if isinstance(record, Spectrum) else 0.0
    return record.time_s + getattr(record, "delay_s", waited_s)


def _cut(record, random):
    """Return copies, as a view would leave the rest of its block within reach."""
    if not isinstance(record, Samples):
        return [record]
    count = len(record.data)
    cuts = random.integers(0, count, 24)
    edges = sorted({0, count, *cuts.tolist(), *(cuts[:3] + 1).tolist()})
    return [
        replace(record, first=record.first + start, data=record.data[start:end].copy())
        for start, end in pairwise(edges)
    ]


def _flat(records):
    """Take blocks of samples apart, so that their edges do not count."""
    return [
        item
        for record in records
        for item in (
            [(record.anchor_s, record.first + i, row) for i, row in enumerate(record.data)]
            if isinstance(record, Samples)
            else [record]
        )
    ]


def assert_same(first, second, name=""):
    """Compare records, allowing for rounding in all but times."""
    assert type(first) is type(second)
    if is_dataclass(first):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name), field.name)
    elif isinstance(first, dict):
        assert first.keys() == second.keys()
        assert_same(list(first.values()), list(second.values()), name)
    elif isinstance(first, list | tuple):
        assert len(first) == len(second)
        for one, other in zip(first, second, strict=True):
            assert_same(one, other, name)
    elif isinstance(first, float) and abs(first) > 1e8:
        assert abs(first - second) < 1e-3, name
    elif isinstance(first, np.ndarray) and first.dtype.kind == "U":
        assert first.tolist() == second.tolist(), name
    elif isinstance(first, float | np.inexact | np.ndarray):
        assert np.shape(first) == np.shape(second), name
        size = np.abs(np.nan_to_num(first * 1.0, posinf=0, neginf=0)).max(initial=0)
        assert np.allclose(first, second, rtol=0, atol=1e-3 * size + 1e-7, equal_nan=True), name
    else:
        assert first == second, name
