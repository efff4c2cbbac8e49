import numpy as np
import pytest

from tests.jig import check_operator
from tidwatch.operators.monitor import CLIPPING, Monitor
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import Gap, Samples


def reports(*records):
    return [record for record in Monitor("home").run(records) if isinstance(record, Health)]


def test_it_is_causal():
    data = np.random.default_rng(0).integers(0, 256, (200, 2), np.uint8)
    check_operator(lambda: Monitor("home"), [Samples(100.3, 7, 0.07, data)], delay_s=0.5 / 0.07)


@pytest.mark.parametrize(
    ("quiet", "limit"),
    [(np.full((1900, 2), 128, np.uint8), 255), (np.ones(1900, np.complex64), -32768j)],
)
def test_clipping_is_reported_for_the_period_that_had_it(quiet, limit):
    quiet[700:730] = limit
    told = reports(Samples(0.0, 0, 1.0, quiet))
    assert [(each.time_s, each.state) for each in told] == [
        (600, "ok"),
        (1200, CLIPPING),
        (1800, "ok"),
    ]
    assert told[1].metrics["clipped_share"] == 0.05


def test_gaps_are_counted_also_in_a_source_s_own_reports():
    gaps = [Gap("home", 10.0, 2.0, "lost"), Gap("home", 50.0, 3.0, "unplugged")]
    _, second, own = reports(*gaps, Health(Subject(Part.SOURCE, "home"), 60.0, "refused"))
    assert second.state == "gap: unplugged"
    assert second.metrics == own.metrics == {"gaps": 2, "gap_s": 5}
