"""The jig must refuse each way of cheating, and pass the honest forms of the same operators."""

from dataclasses import replace

import numpy as np
import pytest

from tests.jig import check_operator
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation, Samples

STEP_S = 30.0
VALUES = np.random.default_rng(0).normal(size=200)
ROWS = [
    Observation("a", "s", STEP_S * i, "doppler_hz", x, 0, 0) for i, x in enumerate(VALUES.tolist())
]
BLOCKS = [Samples(0.0, 0, 10.0, VALUES.astype(complex))]


class Smooth(Operator):
    """Gives each row the mean of itself and the next `reach`, and may admit to the wait."""

    accepts = (Observation,)

    def __init__(self, reach, admits=False):
        self.reach, self.admits, self.rows = reach, admits, []

    def process(self, record):
        self.rows.append(record)
        if len(self.rows) > self.reach:
            yield self.oldest()

    def finish(self):
        return [self.oldest() for _ in list(self.rows)]

    def oldest(self):
        mean, row = np.mean([each.value for each in self.rows]), self.rows.pop(0)
        return replace(row, value=float(mean), delay_s=self.admits * self.reach * STEP_S)


class PeeksAtItsBatch(Operator):
    accepts = (Observation,)

    def process(self, record):
        yield record

    def feed(self, records):
        return [replace(each, value=each.value - records[-1].value) for each in records]


class PeeksBehindItsView(Operator):
    accepts = (Samples,)

    def process(self, record):
        whole = record.data if record.data.base is None else record.data.base
        yield replace(record, data=record.data - whole.mean())


class WaitsForLaterSamples(Operator):
    accepts = (Samples,)
    held = ()

    def process(self, record):
        self.held = np.append(self.held, record.data)
        if len(self.held) > 5:
            first = record.first + len(record.data) - len(self.held)
            yield replace(record, first=first, data=self.held[5:] - self.held[:-5])
            self.held = self.held[-5:]


class RewritesWhatItGave(Operator):
    accepts = (Observation,)

    def __init__(self):
        self.newest = np.zeros(1)

    def process(self, record):
        self.newest[0] = record.value
        yield replace(record, value=self.newest)


class RemembersAnEarlierRun(Operator):
    accepts = (Observation,)

    def __init__(self, seen):
        self.seen = seen

    def process(self, record):
        self.seen[record.time_s] = record.value
        yield replace(record, value=self.seen.get(record.time_s + STEP_S, 0.0))


SEEN = {}
CHEATS = {
    "by one record": (lambda: Smooth(1), ROWS, "saw 30 s ahead"),
    "by many": (lambda: Smooth(20), ROWS, "saw 600 s ahead"),
    "to the very end": (lambda: Smooth(1000), ROWS, "saw 5970 s ahead"),
    "in its batch": (PeeksAtItsBatch, ROWS, "value"),
    "behind a view": (PeeksBehindItsView, BLOCKS, "all at once"),
    "by five samples": (WaitsForLaterSamples, BLOCKS, "s ahead"),
    "in hindsight": (RewritesWhatItGave, ROWS, "value"),
    "from an earlier run": (lambda: RemembersAnEarlierRun(SEEN), ROWS, "value"),
}


@pytest.mark.parametrize(("make", "records", "cause"), CHEATS.values(), ids=CHEATS)
def test_an_operator_that_looks_ahead_fails(make, records, cause):
    with pytest.raises(AssertionError, match=cause):
        check_operator(make, records)


def test_a_wait_passes_only_as_far_as_it_is_admitted():
    check_operator(lambda: Smooth(3, admits=True), ROWS)
    check_operator(lambda: Smooth(3), ROWS, delay_s=3 * STEP_S)
    check_operator(WaitsForLaterSamples, BLOCKS, delay_s=0.5)
    with pytest.raises(AssertionError, match="ahead"):
        check_operator(lambda: Smooth(4), ROWS, delay_s=3 * STEP_S)
