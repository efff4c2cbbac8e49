import numpy as np

from tidwatch.operators.doppler.consensus import Consensus
from tidwatch.sim.ionosphere import Ionosphere
from tidwatch.stream.radio import Clock

CARRIERS_HZ = np.arange(600e3, 1500e3, 90e3)
TIMES_S = 8.0 * np.arange(300)
SKY = Ionosphere((43, -72), 0, TIMES_S[-1], seed=5)
ERROR = 20e-6 + 0.3e-6 * SKY.background("crystal", TIMES_S)


def shifts_hz(ground_waves):
    """Carriers that miss their channels by hertz. All but the first few are quiet sky waves."""
    sky_hz = 0.03 * np.array([SKY.background(str(hz), TIMES_S) for hz in CARRIERS_HZ])
    sky_hz[:ground_waves] = SKY.random("noise").normal(0, 0.0003, (ground_waves, len(TIMES_S)))
    return np.outer(CARRIERS_HZ, ERROR) + sky_hz + SKY.random("own").normal(0, 2, (len(sky_hz), 1))


def errors_hz(shifts_hz):
    """Return what is left of the clock's error at 1 MHz, in the frames that had a consensus."""
    consensus = Consensus(Clock())
    found = (consensus.errors(CARRIERS_HZ.tolist(), frame[:, None]) for frame in shifts_hz.T)
    pairs = zip(found, ERROR, strict=True)
    return [1e6 * (each.item() - true) for each, true in pairs if each is not None]


def test_three_ground_waves_are_found_and_kept_through_a_missed_frame():
    heard_hz = shifts_hz(3)
    heard_hz[0, 100] = np.nan
    left_hz = errors_hz(heard_hz)
    assert len(left_hz) > 285
    assert np.std(left_hz) < 0.002


def test_many_quiet_sky_waves_do_not_agree_by_chance():
    assert len(errors_hz(shifts_hz(0))) < 15
