import numpy as np
import pytest

from tidwatch.sources.radios.timing import WORST_ERROR_S, Arrival, Timekeeper
from tidwatch.stream.records import Gap, Samples

EPOCH_S = 1.7e9
RATE_HZ = 800.0


def play(
    seconds, *, lost=(), stalled=(), step=(0, 0), ppm=0.0, keeper=None, start_s=0.0, block=100
):
    """Return each block's error in time and the gaps. A block carries its own true time."""
    keeper, random = keeper or Timekeeper("home", RATE_HZ), np.random.default_rng(0)
    span_s, came_s, errors_s, gaps = block / RATE_HZ / (1 + ppm * 1e-6), 0.0, [], []
    for taken_s in np.arange(start_s, start_s + seconds, span_s):
        if any(begin <= taken_s < end for begin, end in lost):
            continue
        held_s = max((end for begin, end in stalled if begin <= taken_s < end), default=0)
        came_s = max(came_s + 0.001, taken_s + span_s + random.exponential(0.02), held_s)
        epoch_s = EPOCH_S + step[1] * (came_s > step[0])
        data = np.full(block, epoch_s + taken_s)
        for record in keeper.take(Arrival(data, epoch_s + came_s, came_s)):
            if isinstance(record, Samples):
                errors_s.append(record.time_s - record.data[0])
            else:
                gaps.append(record)
    return np.abs(errors_s), gaps


def test_jitter_and_a_stall_lose_nothing():
    errors_s, gaps = play(120, stalled=[(30, 38)])
    assert not gaps
    assert len(errors_s) >= 120 * 8 - 1
    assert errors_s.max() < 0.01


@pytest.mark.parametrize("lost_s", [0.125, 0.5, 7, 100])
def test_lost_samples_are_a_gap_and_shift_no_time(lost_s):
    errors_s, [gap] = play(200, lost=[(50, 50 + lost_s)])
    assert gap.time_s - EPOCH_S == pytest.approx(50, abs=0.2)
    assert gap.duration_s == pytest.approx(lost_s, abs=0.15)
    assert "lost" in gap.cause
    assert errors_s.max() < 0.01


def test_a_loss_inside_a_stall_gives_no_block_a_wrong_time():
    errors_s, [gap] = play(120, stalled=[(30, 36)], lost=[(31, 34)])
    assert 3 <= gap.duration_s <= 6.2
    assert errors_s.max() < 0.01


def test_a_long_backlog_is_not_kept_whole():
    errors_s, [gap] = play(120, stalled=[(30, 70)])
    assert gap.duration_s == pytest.approx(25, abs=1)
    assert errors_s.max() < 0.01


@pytest.mark.parametrize("step_s", [3600, -3600, 1.5])
def test_a_step_of_the_system_clock_is_followed(step_s):
    errors_s, [gap] = play(100, step=(40, step_s))
    assert gap.cause == "the system clock was stepped"
    assert gap.duration_s == pytest.approx(max(step_s, 0), abs=0.01)
    assert errors_s.max() < 0.01


@pytest.mark.parametrize("ppm", [150, -150])
def test_a_crystal_s_error_does_not_add_up(ppm):
    errors_s, [gap] = play(7000, ppm=ppm, block=800)
    assert "drifted" in gap.cause
    assert errors_s.max() < WORST_ERROR_S + 0.05
    assert errors_s[-1] < 0.1


def test_a_new_stream_starts_with_a_gap_that_names_the_cause():
    keeper = Timekeeper("home", RATE_HZ)
    play(30, keeper=keeper)
    keeper.restart("unplugged")
    errors_s, [gap] = play(30, keeper=keeper, start_s=100)
    assert gap == Gap(
        "home", pytest.approx(EPOCH_S + 30, abs=0.2), pytest.approx(70, abs=0.3), "unplugged"
    )
    assert errors_s.max() < 0.01


@pytest.mark.parametrize(("ppm", "share"), [(1e6, "200%"), (-2e5, "80%")])
def test_a_stream_at_another_rate_is_refused(ppm, share):
    with pytest.raises(OSError, match=share):
        play(100, ppm=ppm)
