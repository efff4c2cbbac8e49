"""The waves of a whole table, for the terminal."""

from collections.abc import Iterator
from typing import NamedTuple

from tidwatch.science.sounding.grid import Grid
from tidwatch.science.sounding.samples import EAST, UP, SampleSet
from tidwatch.science.sounding.wave import Wave
from tidwatch.sinks.jsonlines import json_line
from tidwatch.views import terminal, text

_FIELDS = (
    *("period_s", "wavelength_km", "vertical_wavelength_km", "speed_m_s", "azimuth_deg"),
    *("elevation_deg", "amplitude", "p_value", "speed_interval_m_s", "azimuth_error_deg"),
)
_MOST_LISTED = 20  # A screenful; the paper's rules can give hundreds.


class Found(NamedTuple):
    """Waves with their flags, and the samples that they were sought in, perhaps `on_grid`."""

    waves: list[tuple[Wave, list[str]]]
    samples: SampleSet
    grid: Grid
    on_grid: bool
    unit: str


def print_waves(found: Found, *, as_json: bool) -> None:
    """Print what was searched and a table of the waves, or JSON lines."""
    if as_json:
        for wave, flags in found.waves:
            fields = {name: getattr(wave, name) for name in _FIELDS}
            print(json_line(fields | {"unit": found.unit, "flags": flags}))
        return
    print(_summary(found.samples, found.grid if found.on_grid else None))
    _print_table(found.waves, found.unit)


def _summary(samples: SampleSet, grid: Grid | None) -> str:
    first, last = map(text.moment, samples.span_s)
    stations = f"{len(samples.stations)} station{'s' * (len(samples.stations) > 1)}"
    lines = [f"{len(samples.flat):,} samples of {stations}, {first} to {last} UTC."]
    if grid:
        periods = " to ".join(map(text.duration, samples.periods_s))
        across = f", wavelengths from {1 / grid[EAST][-1]:.0f} km" if samples.spans_a_plane else ""
        lines.append(f"Sought periods of {periods}{across}.")
    if not samples.spans_a_plane:
        lines.append("One site, or sites in a line, cannot tell a wavelength or a direction.")
    if not samples.extents[UP]:
        lines.append("One height cannot tell a vertical wavelength or an elevation.")
    return "\n".join(lines)


def _print_table(waves: list[tuple[Wave, list[str]]], unit: str) -> None:
    if not waves:
        print("No significant waves.")
        return
    print()
    columns = "period", "wavelength", "vertical", "speed, m/s", "towards", "elevation", "amplitude"
    rows = [[*_cells(wave, unit), " ".join(flags)] for wave, flags in waves[:_MOST_LISTED]]
    terminal.print_table((*columns, "p", "flags"), rows)
    if waves[_MOST_LISTED:]:
        print(f"And {len(waves) - _MOST_LISTED} more, which --json lists.")


def _cells(wave: Wave, unit: str) -> Iterator[str]:
    def shown(number: float | None, form: str) -> str:
        return text.UNKNOWN if number is None else form.format(number)

    yield text.duration(wave.period_s)
    yield from (shown(km, "{:.0f} km") for km in (wave.wavelength_km, wave.vertical_wavelength_km))
    yield text.speed(wave.speed_m_s, wave.speed_interval_m_s)
    yield text.towards(wave.azimuth_deg, wave.azimuth_error_deg)
    yield shown(wave.elevation_deg, "{:+.0f}°")
    yield from (f"{wave.amplitude:.3g} {unit}", shown(wave.p_value, "{:.1g}"))
