"""Measures each station's noise, and rejects the stations that cannot be used."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tidwatch.operators.lofar.records import LAT, VALUE, Epochs
from tidwatch.science import geometry, robust
from tidwatch.science.lofar import glitches
from tidwatch.science.types import Floats
from tidwatch.stream.health import Health, Part, Reporter, Subject
from tidwatch.stream.operator import Operator

FEWEST_STATIONS = 6  # Enough to fit a wave and an offset, with some left to test them.

_MEMORY_S = 3600.0  # Long enough for a share of 5 % to be several columns at any cadence.
_FARTHEST_M = 120e3  # Takes in LOFAR's Dutch stations, and none of those abroad.
_QUIETEST_TECU = 1e-5  # A hundredth of real noise; it only keeps the weights finite.
_RECENT_COLUMNS = 36  # Some minutes, in which the layout hardly turns.


class Reject(Operator):
    """Adds noise levels and faults to `Epochs`, and yields their `Health`. No delay.

    A station is out while more than `flagged_share` of its last hour is flagged or missing, and the
    whole array while more than `rejected_share` of its stations are flagged. Up to three samples
    in a row are bridged, and do not count.
    """

    accepts = (Epochs,)

    def __init__(self, flagged_share: float, rejected_share: float) -> None:
        self._flagged_share = flagged_share
        self._rejected_share = rejected_share
        self._past: Epochs | None = None
        self._reporter = Reporter()

    def process(self, record: Epochs) -> Iterator[Epochs | Health]:
        past = self._past = record.after(self._past, _MEMORY_S)
        present = glitches.bridged(np.isfinite(past.layers[VALUE]))
        # An epoch that nearly all stations lack is a gap, and no fault of theirs.
        expected = present.sum(axis=0) > present.sum(axis=0).max() / 4
        flagged = (expected & ~present).sum(axis=1) / max(expected.sum(), _MEMORY_S / past.step_s)
        layout_m = _layout_m(past)
        far = np.linalg.norm(layout_m, axis=1) > _FARTHEST_M
        reasons = {
            "too far": far & (far.mean() < 0.4),  # Unless the array is wide throughout.
            "flagged": flagged > self._flagged_share,
            "silent": np.isnan(layout_m[:, 0]),
        }
        faults = {
            past.stations[row]: reason
            for reason, rows in reasons.items()
            for row in np.flatnonzero(rows)
        } | record.faults
        usable = len(past.stations) - len(faults)
        rejected = sum(reason == "flagged" for reason in faults.values())
        whole = "ok"
        if usable < FEWEST_STATIONS:
            whole = f"fewer than {FEWEST_STATIONS} usable stations"
        elif rejected > self._rejected_share * (usable + rejected):
            whole = "too many stations flagged"

        states = {Subject(Part.STATION, name): faults.get(name, "ok") for name in past.stations}
        for subject, state in (states | {Subject(Part.TELESCOPE, past.array): whole}).items():
            yield from self._reporter.news(Health(subject, record.time_s, state, past.array))

        rows = [row for row, name in enumerate(past.stations) if name not in faults]
        if whole != "ok":
            yield replace(record, faults=faults)
            return
        names = [past.stations[row] for row in rows]
        yield replace(
            record,
            sigmas=dict(zip(names, _noise(past.layers[VALUE, rows]).tolist(), strict=True)),
            positions_m=dict(zip(names, layout_m[rows], strict=True)),
            faults=faults,
        )


def _noise(values: Floats) -> Floats:
    """Return the white noise that would make each row as rough as it is."""
    bends = np.diff(values, 2, axis=1) ** 2
    sigmas = np.sqrt(np.nansum(bends, axis=1) / np.maximum(6 * np.isfinite(bends).sum(axis=1), 1))
    return np.asarray(np.maximum(sigmas, max(np.median(sigmas) / 2, _QUIETEST_TECU)))


def _layout_m(past: Epochs) -> Floats:
    """Return the stations' places about their median, or NaN for those not heard of late."""
    recent_deg = past.layers[LAT:, :, -_RECENT_COLUMNS:]
    middles_deg = robust.median(recent_deg.transpose(0, 2, 1))
    lat_deg, lon_deg = middle_deg = robust.median(middles_deg)
    places_deg = middle_deg + robust.median(recent_deg - middles_deg[:, None]).T
    return geometry.project(places_deg, (lat_deg, lon_deg))
