"""Works out how large a wave an array would find, from the noise that it has now."""

from collections.abc import Iterator

import numpy as np

from tidwatch.operators.array.band import BANDS_S, Band, in_each_part
from tidwatch.operators.array.detect import AMPLITUDE_OVER_LEAST, POOR_COHERENCE
from tidwatch.operators.array.station_quality import Limits
from tidwatch.operators.describe import resolved_speeds_m_s
from tidwatch.science import geometry
from tidwatch.science.array import detectable, planewave
from tidwatch.science.array.carriers import is_heard
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Sensitivity, Traces

_EVERY_S = 3600.0  # The noise changes little sooner.
_PERIODS = 4  # As many as the wave is taken to last.
_MARGIN = 1.5  # For luck and a packet's envelope. benchmarks.sensitivity plants waves to check it.


class Judge(Operator):
    """Passes traces on, and yields each band's `Sensitivity` hourly and at the end. No delay."""

    accepts = (Traces,)

    def __init__(self, limit_per_day: float, limits: Limits) -> None:
        self._limit, self._limits = limit_per_day, limits
        self._unjudged: Traces | None = None

    def process(self, record: Traces) -> Iterator[Traces | Sensitivity]:
        self._unjudged = record
        if record.time_s % _EVERY_S == 0:
            yield from self.finish()
        yield record

    def finish(self) -> Iterator[Sensitivity]:
        traces, self._unjudged = self._unjudged, None
        for band_s in BANDS_S if traces else ():
            assert traces
            parts = [band for _, band in in_each_part(traces, band_s)]
            for carrier in range(len(traces.carriers_hz)):
                # A wave need be found in only one part, but may well miss the quietest.
                found = [each for band in parts if (each := self._judge(band, carrier))]
                yield from sorted(found, key=lambda each: each.amplitude)[len(found) // 2 :][:1]

    def _judge(self, band: Band, carrier: int) -> Sensitivity | None:
        traces, window = band.traces, band.window(_PERIODS)
        heard = is_heard(band.filtered[carrier], window)
        if not (window and geometry.spans_a_plane(positions_m := band.positions_m[heard])):
            return None
        plane_m_s = geometry.aperture_m(positions_m) / (planewave.PLANE_WAVELENGTHS * band.period_s)
        if not (speeds_m_s := resolved_speeds_m_s(plane_m_s)):
            return None
        recent = band.filtered[carrier, heard, -window:]
        wave = detectable.Sought(positions_m, band.period, window, traces.step_s, speeds_m_s)
        least = (len(recent) * POOR_COHERENCE - 1) / (len(recent) - 1)
        correlation = max(wave.correlation_needed(self._limit / band.parts), least)
        powers = (recent**2).sum(axis=1) / np.count_nonzero(recent, axis=1)
        carrier_hz = traces.carriers_hz[carrier]
        amplitude = max(
            detectable.amplitude_for(correlation, powers),
            AMPLITUDE_OVER_LEAST * self._limits(carrier_hz)[0],
        )
        span_s = traces.time_s, traces.time_s - window * traces.step_s
        return Sensitivity(
            traces.array,
            *span_s,
            band.period_s,
            _MARGIN * amplitude,
            speeds_m_s,
            carrier_hz,
            len(recent),
        )
