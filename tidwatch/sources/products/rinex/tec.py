"""TEC from a satellite's two carrier phases, arc by arc."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.constants import speed_of_light

from tidwatch.science.robust import MEDIAN_TO_SIGMA, median
from tidwatch.science.types import Floats, Indices, Mask
from tidwatch.sources.products.rinex.signals import STEP_S, Track

PAUSE_S = 360.0  # Between two arcs: more than the detector bridges, so it sees no step.
AROUND = 5  # Samples on each side by which a step is judged.

_DELAY_M_HZ2_TECU = 40.308e16
_TECU_S = speed_of_light * 1575.42e6**2 / _DELAY_M_HZ2_TECU  # A group delay is given as L1's.
_BRIDGED_STEPS = 3.5  # Across a longer gap, a slip cannot be told from the ionosphere.
_LEVELLED = 10  # An arc's first samples set its level, so that no later one changes a value.
_PLAUSIBLE_TECU = (0.0, 200.0)  # Vertical. Codes that give more or less are at fault.
_TYPICAL_TECU = 20.0  # Between night and day at middle latitudes.
_LEAST_TECU = 10.0  # A quiet night's, and the noise of the codes.
_LEAST_SLIP_TECU = 0.3  # One cycle on both of GPS's carriers makes 0.5.
_SMALL_SLIP_TECU = 1.2  # Two on both. A larger lone step that the codes agree with may be real.
_FASTEST_TECU = 50.0  # In a step; far beyond any earthquake or flare.
_LONE = 5.0  # A lone step is this many times any of its neighbours'.
_LEAST_CYCLES, _SIGMAS = 0.6, 3.0  # The wide lane slips by whole cycles, amid the codes' noise.


class Slant(NamedTuple):
    """A satellite's slant TEC at GPS times. That by the phases may jump where an arc `starts`."""

    times_s: Floats
    phase_tecu: Floats
    code_tecu: Floats
    starts: Mask

    def less(self, delays_s: Floats) -> Self:
        """Return this without what the satellite's own group delay adds to the codes' TEC."""
        return self._replace(code_tecu=self.code_tecu - _TECU_S * delays_s)


def slant(tracks: Sequence[Track]) -> Slant:
    """Join a satellite's tracks, and find its arcs. Where tracks overlap, the earlier is used."""
    parts, last_s, pair = [], -np.inf, None
    for track in sorted(tracks, key=lambda each: (each.times_s[0], -len(each.times_s))):
        if (new := track.times_s > last_s + STEP_S / 10).any():
            lost = track.lost[new]
            lost[0] |= track.pair != pair
            parts.append((track.times_s[new], *(each[new] for each in _combined(track)), lost))
            last_s, pair = track.times_s[-1], track.pair
    times_s, phase_tecu, code_tecu, wide_cycles, starts = map(
        np.concatenate, zip(*parts, strict=True)
    )
    starts[1:] |= np.diff(times_s) > _BRIDGED_STEPS * _cadence_s(times_s)
    for run in np.split(np.arange(len(times_s)), np.flatnonzero(starts)[1:]):
        if len(run) >= _LEVELLED:
            starts[run[1:]] = _slips(times_s[run], phase_tecu[run], wide_cycles[run])
    return Slant(times_s, phase_tecu, code_tecu, starts)


def lift(slants: Sequence[Slant]) -> Callable[[float], float]:
    """Return what to add at a time to one receiver's TEC by the codes of one system.

    Its bias can be -100 TECU. No TEC is negative, so the least that it has shown yet bounds that.
    """
    times_s = np.concatenate([each.times_s[_LEVELLED - 1 :] for each in slants])
    windows = (_windows(each.code_tecu, _LEVELLED - 1, 0)[_LEVELLED - 1 :] for each in slants)
    # The greatest of each window, so that no outlier lowers the bound.
    tecu, order = np.concatenate([each.max(axis=1) for each in windows]), np.argsort(times_s)
    least_tecu, times_s = np.fmin.accumulate([_LEAST_TECU, *tecu[order]]), times_s[order]
    return lambda time_s: _LEAST_TECU - float(least_tecu[np.searchsorted(times_s, time_s, "right")])


def vertical(
    of: Slant, to_vertical: Floats, used: Mask, lift_tecu: Callable[[float], float]
) -> Iterator[tuple[Indices, Floats]]:
    """Yield the rows of each arc among those `used`, and their vertical TEC."""
    rows, last_s = np.flatnonzero(used), -np.inf
    cadence_s = _cadence_s(of.times_s)
    pause_s = max(PAUSE_S, (_BRIDGED_STEPS + 1) * cadence_s)
    ends = (np.diff(of.starts.cumsum()[rows]) > 0) | (np.diff(of.times_s[rows]) >= pause_s)
    for whole in np.split(rows, np.flatnonzero(ends) + 1):
        arc = whole[of.times_s[whole] >= last_s + pause_s]
        if len(arc) < _LEVELLED:
            continue
        first, last_s = arc[:_LEVELLED], of.times_s[arc[-1]]
        phase_tecu, factor = of.phase_tecu[first], to_vertical[first].mean()
        level_tecu = median((of.code_tecu[first] - phase_tecu)[None])[0]
        level_tecu += lift_tecu(of.times_s[first[-1]])
        if not _PLAUSIBLE_TECU[0] < (phase_tecu.mean() + level_tecu) * factor < _PLAUSIBLE_TECU[1]:
            level_tecu = _TYPICAL_TECU / factor - phase_tecu.mean()
        yield arc, (of.phase_tecu[arc] + level_tecu) * to_vertical[arc]


def _combined(track: Track) -> tuple[Floats, Floats, Floats]:
    """Return TEC by the phases and by the codes, and the Melbourne-Wübbena wide lane.

    Neither the range nor the ionosphere moves the last, so a step in it is a slip.
    """
    upper_hz, lower_hz = frequencies_hz = np.array(track.frequencies_hz)
    tecu_m = 1 / (_DELAY_M_HZ2_TECU * (lower_hz**-2 - upper_hz**-2))
    phase_m = track.phases_cycles @ (speed_of_light / frequencies_hz * (1, -1))
    narrow_m = track.codes_m @ frequencies_hz / frequencies_hz.sum()
    wide_cycles = track.phases_cycles @ (1, -1) - narrow_m * (upper_hz - lower_hz) / speed_of_light
    return tecu_m * phase_m, tecu_m * (track.codes_m @ (-1, 1)), wide_cycles


def _cadence_s(times_s: Floats) -> float:
    return max(float(np.median(np.diff(times_s))), STEP_S) if len(times_s) > 1 else STEP_S


def _slips(times_s: Floats, tecu: Floats, wide_cycles: Floats) -> Mask:
    """Return which steps are slips that no flag tells of. Steepness alone makes none."""
    waits_s = np.diff(times_s)
    rates = np.diff(tecu) / waits_s
    near = np.delete(_windows(rates, AROUND, AROUND), AROUND, axis=1)
    usual = median(near)
    jumps_tecu = np.abs(rates - usual) * waits_s
    is_lone = jumps_tecu > _LONE * np.nanmax(np.abs(near - usual[:, None]), axis=1) * waits_s

    sides = np.split(_windows(wide_cycles, AROUND - 1, AROUND)[:-1], 2, axis=1)
    before, after = map(median, sides)
    scatter = median(np.abs(np.hstack([sides[0] - before[:, None], sides[1] - after[:, None]])))
    least = np.maximum(_LEAST_CYCLES, _SIGMAS * MEDIAN_TO_SIGMA * scatter)
    wide_steps = np.abs(np.diff(wide_cycles))
    is_shifted = (np.abs(after - before) > least) & (wide_steps > _LEAST_CYCLES)

    # Equal slips leave the wide lane alone, and without codes there is none.
    is_unvouched = (jumps_tecu < _SMALL_SLIP_TECU) | ~(wide_steps < _LEAST_CYCLES)
    is_slip = is_shifted | (is_lone & is_unvouched) | (jumps_tecu > _FASTEST_TECU)
    return np.asarray(is_slip & (jumps_tecu > _LEAST_SLIP_TECU))


def _windows(values: Floats, before: int, after: int) -> Floats:
    padded = np.pad(values, (before, after), constant_values=np.nan)
    return sliding_window_view(padded, before + 1 + after)
