import random
import tempfile
from collections import defaultdict
from itertools import chain

import pytest

from tidwatch.errors import InputError
from tidwatch.sources.tables import external_sort
from tidwatch.sources.tables.external_sort import ExternalSort
from tidwatch.stream.records import Observation


@pytest.fixture(autouse=True)
def small(monkeypatch):
    sizes = {"_RUN_ROWS": 300, "_PAGE_ROWS": 8, "_MERGED_PAGES": 3, "_SPOOLED_BYTES": 1000}
    for name, size in sizes.items():
        monkeypatch.setattr(external_sort, name, size)


def shuffled(count):
    choose = random.Random(0).choice
    return [
        Observation(
            *(choose("ab"), choose("zéaB"), choose(range(60)), "q", choose((0.0, 1.0)), 40.0, at),
            alt_km=choose((None, 0.0, 300.0)),
            reference=choose((False, True)),
            carrier_hz=choose((None, 5e6)),
        )
        for at in range(count)
    ]


def key(row):
    return row.time_s, row.station, -1 if row.alt_km is None else row.alt_km, row.carrier_hz or 0


def test_each_pass_is_in_order_and_equals_keep_theirs():
    sorter, rows, values = ExternalSort(), shuffled(2100), defaultdict(set)
    sorter.add(rows)
    assert sorter.feed("a").span_s == (0, 59)
    passes = zip(chain.from_iterable(sorter), chain.from_iterable(sorter), strict=True)
    assert list(passes) == [(row, row) for row in sorted(rows, key=key)]
    for row in rows:
        values[key(row)].add(row.value)
    assert sorter.conflicts() == sum(len(each) > 1 for each in values.values())


def test_no_room_names_the_cure(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match="set TMPDIR"):
        ExternalSort().add(shuffled(500))
