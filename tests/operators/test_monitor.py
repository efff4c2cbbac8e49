import numpy as np
import pytest

from tests.jig import check_operator
from tests.recorded import interleaved, noise
from tidwatch.operators.monitor import CLIPPING, Monitor, clipped_share
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import Gap, Samples


def reports(*records):
    return [record for record in Monitor("home").run(records) if isinstance(record, Health)]


def test_it_is_causal():
    data = np.random.default_rng(0).integers(0, 256, (200, 2), np.uint8)
    check_operator(lambda: Monitor("home"), [Samples(100.3, 7, 0.07, data)], delay_s=0.5 / 0.07)


def received(gain, dtype, full_scale):
    """Return a noisy carrier, as a converter with this range gives it."""
    turning = np.exp(0.3j * np.arange(6000)) + 0.002 * noise(6000)
    parts = np.clip(gain * full_scale * interleaved(turning, float), -full_scale, full_scale)
    if dtype == np.uint8:
        return np.rint(parts + 127.5).astype(dtype)
    return (parts.astype(dtype) @ np.array([1, 1j])).astype(np.complex64)


@pytest.mark.parametrize(
    ("dtype", "full_scale"),
    [(np.uint8, 127.5), (np.int8, 127), (np.int16, 2047), (np.int16, 32767), (np.float32, 1.0)],
)
def test_clipping_is_seen_at_any_scale_and_only_where_it_is(dtype, full_scale):
    faint, good, loud = (clipped_share(received(g, dtype, full_scale)) for g in (0.02, 0.7, 2))
    assert max(faint, good) < 0.005
    assert loud > 0.9


def test_clipping_is_reported_for_the_period_that_had_it():
    data = np.concatenate([received(gain, np.uint8, 127.5) for gain in (0.5, 2, 0.5)])
    told = [(each.time_s, each.state) for each in reports(Samples(0.0, 0, 10.0, data))]
    assert told == [(600, "ok"), (1200, CLIPPING), (1800, "ok")]


@pytest.mark.parametrize(("rate_hz", "state"), [(10.0, "ok"), (2000.0, CLIPPING)])
def test_clipped_peaks_harm_a_band_and_not_a_channel(rate_hz, state):
    [told] = reports(Samples(0.0, 0, rate_hz, received(0.9, np.int16, 32767)))
    assert 0.03 < told.metrics["clipped_share"] < 0.2
    assert told.state == state


@pytest.mark.parametrize(("rate_hz", "beyond"), [(20.0, 3), (20.0, 1), (2000.0, 240)])
def test_the_few_samples_past_a_period_s_end_are_not_judged(rate_hz, beyond):
    data = received(0.3, np.float32, 1.0)
    _, last = reports(Samples(600 - (len(data) - beyond) / rate_hz, 0, rate_hz, data))
    assert (last.state, last.metrics) == ("ok", {"gaps": 0, "gap_s": 0})


def test_gaps_are_counted_also_in_a_source_s_own_reports():
    gaps = [Gap("home", 10.0, 2.0, "lost"), Gap("home", 50.0, 3.0, "unplugged")]
    _, second, own = reports(*gaps, Health(Subject(Part.SOURCE, "home"), 60.0, "refused"))
    assert second.state == "gap: unplugged"
    assert second.metrics == own.metrics == {"gaps": 2, "gap_s": 5}


def test_a_fault_is_told_under_the_name_that_will_clear_it():
    fault = Health(Subject(Part.SOURCE, "home"), 0.0, "no answer")
    [told] = Monitor("home 810 kHz").run([fault])
    assert told.subject == Subject(Part.SOURCE, "home 810 kHz")
