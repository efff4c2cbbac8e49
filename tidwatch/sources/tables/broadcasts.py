"""Lists of transmitters: an export of the FCC's AM Query, or a plain table."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from tidwatch.config.transmitters import Broadcast
from tidwatch.config.units import hertz
from tidwatch.errors import InputError
from tidwatch.science.geometry import on_earth
from tidwatch.sources.files.damage import whole_lines
from tidwatch.sources.tables.header import split
from tidwatch.sources.tables.parsing import Numbers
from tidwatch.textfile import open_text

_COLUMNS = {
    "call": "call(_?sign)?|name|station",
    "khz": "((freq(uency)?|carrier)_?)?khz|freq(uency)?",
    "lat": "lat(itude)?(_deg)?",
    "lon": "lon(g|gitude)?(_deg)?",
    "night_kw": "((night|power)_?)?kw|power",
}
_FCC_FIELDS = 27  # Up to the last of the longitude's.
_KHZ_BELOW = 1e5  # A bare number from here on is in hertz.


def read(path: Path) -> list[Broadcast]:
    """Return the carriers that are on the air at night."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    with open_text(path) as file:
        lines = [(n, line.strip()) for n, line in enumerate(file, 1) if line.strip()[:1] not in "#"]
    of_fcc = [(n, line) for n, line in lines if line.count("|") >= _FCC_FIELDS]
    if not (found := list(_licensed(path, of_fcc) if of_fcc else _tabled(path, lines))):
        raise InputError(f"{path}: it lists no transmitter that is on the air at night")
    return found


def _licensed(path: Path, lines: Sequence[tuple[int, str]]) -> Iterator[Broadcast]:
    """A station has several rows. Its licence counts before a permit, and no application does."""

    def angle(fields: Sequence[str]) -> float:
        side, *parts = fields
        return (-1 if side in ("S", "W") else 1) * sum(
            float(e) / 60**n for n, e in enumerate(parts)
        )

    def row(line: str) -> tuple[bool, Broadcast] | None:
        fields = [each.strip() for each in line[line.index("|") :].split("|")]
        call, is_deleted = fields[1], fields[12] == "US" and fields[1].startswith("D")
        if is_deleted or fields[9] == "APP" or fields[6] not in ("Nighttime", "Unlimited"):
            return None
        place_deg = on_earth(round(angle(fields[19:23]), 4), round(angle(fields[23:27]), 4))
        kw = float(fields[14].removesuffix("kW"))
        return fields[9] == "LIC", Broadcast(call, hertz(fields[2]), place_deg, kw)

    rows = sorted(whole_lines(path, lines, row), key=lambda each: each[0])
    # Many foreign stations have no call sign.
    keyed = {
        (b.call if b.call.isalnum() and b.call != "NEW" else b.place_deg, b.carrier_hz): b
        for _, b in rows
    }
    yield from keyed.values()


def _tabled(path: Path, lines: Sequence[tuple[int, str]]) -> Iterator[Broadcast]:
    for at, (_, line) in enumerate(lines):
        for delimiter in ",;\t|":
            cells = next(split([line], delimiter, False))
            words = ["_".join(re.findall("[a-z]+", cell.lower())) for cell in cells]
            columns = {
                name: index
                for name, pattern in _COLUMNS.items()
                for index, word in enumerate(words)
                if re.fullmatch(pattern, word)
            }
            if columns.keys() >= {"call", "khz", "lat", "lon"}:
                return _rows(path, lines[at + 1 :], delimiter, columns, len(cells))
    raise InputError(
        f"{path}: this is neither the text that the FCC's AM Query exports, nor a table with the "
        "columns call, khz, lat, lon and perhaps night_kw"
    )


def _rows(
    path: Path,
    lines: Sequence[tuple[int, str]],
    delimiter: str,
    columns: dict[str, int],
    width: int,
) -> Iterator[Broadcast]:
    numbers = Numbers()

    def row(line: str) -> Broadcast | None:
        cells = [each.strip() for each in next(split([line], delimiter, False))]
        if not any(cells):
            return None
        if any(cells[width:]):
            raise ValueError(f"the row has {len(cells)} cells, and the header {width}")
        own = {name: "".join(cells[at : at + 1]) for name, at in columns.items()}
        size = hertz(own["khz"]) if own["khz"][-1:].isalpha() else numbers.read(own["khz"])
        carrier_hz = size * (1e3 if size < _KHZ_BELOW and not own["khz"][-1].isalpha() else 1)
        place_deg = on_earth(numbers.read(own["lat"]), numbers.read(own["lon"]))
        kw = numbers.read(own["night_kw"]) if own.get("night_kw") else None
        return None if kw == 0 else Broadcast(own["call"], carrier_hz, place_deg, kw)

    return whole_lines(path, lines, row)
