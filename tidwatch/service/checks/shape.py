"""Says what an array can resolve."""

from collections.abc import Iterator, Mapping

import numpy as np

from tidwatch.config.finding import Finding
from tidwatch.science import geometry
from tidwatch.science.array import planewave, resolution
from tidwatch.science.types import Floats

_PERIODS_S = (900.0, 1800.0, 3600.0, 7200.0)


def check_shape(
    subject: str, places_deg: Mapping[str, geometry.Place], *, complete: bool
) -> Iterator[Finding]:
    """Describe an array. Unless it is `complete`, more stations may yet be heard from."""
    count, names = len(places_deg), ", ".join(sorted(places_deg)[:12]) or "none"
    if count < 3 and complete:
        advice = "add some, or set detect = false on a receiver that only publishes"
        yield Finding(subject, f"three stations are needed, and it has {names}; {advice}", "fault")
        return
    if count < 3:
        advice = "radio receivers can be listed beforehand in 'receivers'"
        yield Finding(subject, f"too few of its stations are known yet ({names}); {advice}", "note")
        return
    _, positions_m = geometry.layout(tuple(places_deg.values()))
    if not geometry.spans_a_plane(positions_m):
        in_line = f"{names} stand in a line, which cannot tell a wave's direction"
        yield Finding(subject, in_line, "fault" if complete else "note")
        return
    aperture_km = geometry.aperture_m(positions_m) / 1e3
    yield Finding(subject, f"{count} stations ({names}), with an aperture of {aperture_km:.0f} km")
    if count == 3:
        yield Finding(subject, "any three stations fit a plane; a fourth would test it", "note")
    yield from (Finding(subject, line) for line in _speeds(positions_m))


def _speeds(positions_m: Floats) -> Iterator[str]:
    longest_m = resolution.longest_wavelength_m(positions_m)
    aliased_m = resolution.aliased_wavelength_m(positions_m) or 0.0
    for period_s in _PERIODS_S:
        searched_s_m, _ = planewave.search_space(geometry.aperture_m(positions_m), period_s, 1.0)
        slowest, fastest = 1 / float(np.abs(searched_s_m).max()), longest_m / period_s
        speeds = (
            f"speeds of {slowest:.0f} to {fastest:.0f} m/s" if fastest > slowest else "no speed"
        )
        aliased = min(aliased_m / period_s, fastest)
        doubt = f"; below {aliased:.0f} m/s they may be ambiguous" if aliased > slowest else ""
        yield f"at a period of {period_s / 60:.0f} min it resolves {speeds}{doubt}"
