"""When a wave packet begins and ends."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from tidwatch.science.array import bands, beam
from tidwatch.science.array.window import Window
from tidwatch.science.types import Floats

_EDGE_SHARE = 0.25  # Of the packet's coherent power: half its amplitude.
_AT_REST_PENALTY = 3.0  # Enough to cut off common motion that fits the wave's lags in part.


def extent(
    window: Window, slowness_s_m: Floats, period: float, clearest: slice, earliest: int
) -> tuple[float, float]:
    """Return the first and last sample of a wave that was seen best in those `clearest`."""
    filtered = bands.band_pass(window.values, window.present, round(period))
    aligned = beam.align(filtered, window.lags(slowness_s_m))
    sizes = bands.root_mean_squares(aligned[:, clearest])
    shared, at_rest = (
        smoothed(_shared_power(each / sizes), period) for each in (aligned, filtered)
    )
    # Where the stations agree better with no lags, that is common motion and not this wave.
    shared -= _AT_REST_PENALTY * np.maximum(at_rest - shared, 0)
    shared[np.count_nonzero(aligned, axis=0) < 2] = np.nan
    run, lag = strongest_run(shared, clearest, earliest - round(period / 2)), bands.delay(period)
    return max(0, run.start - lag), max(1, run.stop - lag)


def smoothed(power: Floats, period: float) -> Floats:
    """Return the mean over half a period, in which a sinusoid's power does not ripple."""
    return np.asarray(uniform_filter1d(power, max(1, round(period / 2)), mode="constant"))


def strongest_run(power: Floats, clearest: slice, earliest: int) -> slice:
    """Return the run of samples whose power most exceeds a share of that in the `clearest`.

    A power of NaN is unknown, and counts neither way.
    """
    inside, start = np.nan_to_num(power[clearest]).clip(0), max(0, earliest)
    level = float(inside @ inside) / (float(inside.sum()) + 1e-150)
    gain = np.concatenate([[0], np.nancumsum(power[start:] - _EDGE_SHARE * level)])
    last = int((gain - np.minimum.accumulate(gain)).argmax())
    return slice(start + last - int(gain[last::-1].argmin()), start + last)


def _shared_power(traces: Floats) -> Floats:
    """Return the mean product of two stations' traces at each time."""
    count = np.count_nonzero(traces, axis=0)
    products = traces.sum(axis=0) ** 2 - (traces**2).sum(axis=0)
    return np.asarray(products / np.maximum(count * (count - 1), 1))
