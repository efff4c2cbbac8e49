"""One receiver's tracks, as vertical TEC at the pierce points."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.science.geometry import Place
from tidwatch.science.sounding import orbit
from tidwatch.sources.products.madrigal import SHELL_KM, Selection
from tidwatch.sources.products.rinex import tec, times
from tidwatch.sources.products.rinex.navigation import Ephemerides
from tidwatch.sources.products.rinex.signals import Track
from tidwatch.stream.records import Observation, Span

_HORIZON_DEG = -5.0  # Not even from a mountain is a satellite tracked lower.
_MOST_HIDDEN = 0.05  # Of the records. A bad ephemeris or two may put some below it.


@dataclass(frozen=True)
class Receiver:
    """Its name begins those of its stations."""

    name: str
    place_deg: Place

    def observations(
        self, tracks: Iterable[Track], ephemerides: Ephemerides, array: Array, span_s: Span
    ) -> Iterator[Observation]:
        """Yield what the array selects between two GPS times, one satellite after another."""
        selection = array.table(Selection)
        slants = {satellite: tec.slant(own) for satellite, own in _by_satellite(tracks).items()}
        slants = {e: own.less(ephemerides.delays_s(e, own.times_s)) for e, own in slants.items()}
        systems = {satellite[0] for satellite in slants}
        lifts = {e: tec.lift([slants[name] for name in slants if name[0] == e]) for e in systems}
        for satellite, sight in self._sights(slants, ephemerides).items():
            slant, station = slants[satellite], f"{self.name}-{satellite}"
            used = sight.elevations_deg >= selection.elevation_mask_deg
            used &= (span_s[0] <= slant.times_s) & (slant.times_s <= span_s[1])
            for arc, tecu in tec.vertical(slant, sight.to_vertical, used, lifts[satellite[0]]):
                times_s = times.as_utc_s(slant.times_s[arc])
                rows = np.column_stack([times_s, tecu, sight.pierced_deg[arc]])
                for time_s, value, lat_deg, lon_deg in rows[selection.covers(*rows.T[2:])].tolist():
                    place = lat_deg, lon_deg, SHELL_KM
                    yield Observation(array.name, station, time_s, "tec_tecu", value, *place)

    def _sights(
        self, slants: Mapping[str, tec.Slant], ephemerides: Ephemerides
    ) -> dict[str, orbit.Sight]:
        """Return each satellite's lines of sight, unless they show the place to be wrong."""
        sights = {}
        for satellite, slant in slants.items():
            satellite_m = ephemerides.positions_m(satellite, slant.times_s)
            sights[satellite] = orbit.seen_from(self.place_deg, satellite_m, SHELL_KM * 1e3)
        elevations_deg = np.concatenate([each.elevations_deg for each in sights.values()])
        if (elevations_deg < _HORIZON_DEG).sum() > _MOST_HIDDEN * np.isfinite(elevations_deg).sum():
            where = "{:g}, {:g}".format(*self.place_deg)
            raise InputError(
                f"{self.name} tracks satellites that are below the horizon at {where}; "
                f"check its dates, or give --position {self.name}=LAT,LON"
            )
        return sights


def _by_satellite(tracks: Iterable[Track]) -> dict[str, list[Track]]:
    found = defaultdict(list)
    for track in tracks:
        found[track.satellite].append(track)
    return found
