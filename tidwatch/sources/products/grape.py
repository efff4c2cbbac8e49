"""The logs of HamSCI's Grape receivers: one carrier's frequency and level, every second.

A Grape goes on writing numbers when the carrier has gone. They are told from a carrier's by how
far they scatter, and then by the level at which they did so.
"""

import logging
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from pathlib import Path
from statistics import median

import numpy as np

from tidwatch.config.array import Array
from tidwatch.config.paths import heard_by
from tidwatch.config.places import TRANSMITTERS
from tidwatch.config.roster import Series
from tidwatch.errors import InputError, blaming
from tidwatch.science.geometry import Place, on_earth
from tidwatch.sources.iq.encoding import SampleType, unbroken
from tidwatch.sources.recording import Format, Recording
from tidwatch.sources.tables.external_sort import ExternalSort
from tidwatch.stream import utc
from tidwatch.stream.feed import Feed
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Doppler, Samples
from tidwatch.textfile import head, open_text

log = logging.getLogger(__name__)

WINDOW_S = 30.0  # About the cadence of readings from IQ.

_HEADER = re.compile(r"^\s*UTC\s*,\s*Freq\s*,.*", re.IGNORECASE | re.MULTILINE)
_BAND_HZ = 1000.0  # A log's carrier is known to the nearest kilohertz.
_LEAST_READINGS = 10  # A third of a window; fewer give no fair scatter.
_MOST_READINGS = 1000  # Bounds the memory if a log's clock stands still.
_FARTHEST_HZ = 10.0  # Farther than the sky shifts a carrier.
_NOISE_SCATTER_HZ = 0.15  # Median deviation in a window; a quiet carrier's is far less.
_NOISE_WINDOWS = 10  # So many in an hour show the noise's level.
_NOISE_MEMORY_S = 3600.0  # The noise floor changes with the time of day.
_LOUDEST_NOISE = 0.03  # Of full scale. Scatter above this is a disturbed sky.
_OVER_NOISE = 5.0  # 14 dB, which noise that holds still for a while does not reach.


@dataclass(frozen=True)
class Log:
    """What a file's heading says. `beacon` is the transmitter's call sign."""

    path: Path
    station: str
    position_deg: Place | None
    beacon: str | None
    carrier_hz: float
    date: str
    columns: list[str]
    header_line: int


def recognises(path: Path) -> bool:
    """Return whether `path` has a Grape's column names near its start."""
    return bool(_HEADER.search(head(path)))


def describe(path: Path) -> Log:
    """Read a file's heading."""
    start = head(path)
    header = _HEADER.search(start)
    if not header:
        raise InputError(f"{path}: this is no Grape log")
    heading, rows = start[: header.start()], start[header.end() :]

    def stated(pattern: str) -> str | None:
        return found[1].strip() if (found := re.search(pattern, heading, re.MULTILINE)) else None

    frequencies = re.findall(r"^[^,\n]+,\s*(\d{4,11}\.\d+)\s*,", rows, re.MULTILINE)
    if not frequencies:
        raise InputError(f"{path}: there are no frequencies below the header")
    place = re.search(r"(-?\d+\.\d+)\s*,\s*(-?\d+\.\d+)", heading)
    with blaming(str(path)):
        position_deg = on_earth(float(place[1]), float(place[2])) if place else None
    return Log(
        path,
        stated(r"^#\s*Callsign[ \t]+(\w[\w/-]{0,40})") or stated(r"\b(N\d{7})\b") or path.stem,
        position_deg,
        stated(r"(?:Beacon Now Decoded[ \t]+|\A#,.*,[ \t]*)([A-Z]+)"),
        round(median(map(float, frequencies)), -3),
        stated(r"(\d{4}-\d\d-\d\d)") or "",
        [name.strip().lower() for name in header[0].split(",")],
        start.count("\n", 0, header.end()) + 1,
    )


def readings(grape: Log) -> Iterator[Doppler]:
    """Yield the median shift of each half minute that has a carrier. The SNR is not known."""
    noise, had_carrier = _Noise(), True
    for window, group in groupby(_rows(grape), lambda row: row[0] // WINDOW_S):
        rows = np.array(list(islice(group, _MOST_READINGS)))
        if len(rows) < _LEAST_READINGS:
            continue
        time_s = (window + 0.5) * WINDOW_S
        _, shift_hz, level = np.median(rows, axis=0).tolist()
        scatter_hz = float(np.median(np.abs(rows[:, 1] - shift_hz)))
        has_carrier = not noise.explains(time_s, scatter_hz, level) and abs(shift_hz) < _FARTHEST_HZ
        if has_carrier and had_carrier:  # Noise can hold still for one window.
            spread_hz = 1.48 * scatter_hz
            sigma_hz = max(1.25 * spread_hz / math.sqrt(len(rows)), 1e-3)
            shift = shift_hz, sigma_hz, spread_hz
            yield Doppler(grape.carrier_hz, time_s, *shift, math.nan, None, delay_s=WINDOW_S / 2)
        had_carrier = has_carrier


class _Noise:
    """Learns the receiver's noise level from the windows whose frequency scatters."""

    def __init__(self) -> None:
        self._levels: deque[tuple[float, float]] = deque(maxlen=round(_NOISE_MEMORY_S / WINDOW_S))

    def explains(self, time_s: float, scatter_hz: float, level: float) -> bool:
        if scatter_hz > _NOISE_SCATTER_HZ:
            if level < _LOUDEST_NOISE:
                self._levels.append((time_s, level))
            return True
        recent = [each for then_s, each in self._levels if time_s - then_s < _NOISE_MEMORY_S]
        return level <= (_OVER_NOISE * median(recent) if len(recent) >= _NOISE_WINDOWS else 0)


def _rows(grape: Log) -> Iterator[tuple[float, float, float]]:
    """Yield time, shift and level. A power cut can leave a broken line, which is skipped."""
    level = next((i for i, name in enumerate(grape.columns) if name in ("vpk", "vrms")), None)
    if level is None:
        raise InputError(f"{grape.path}, line {grape.header_line}: there is no column 'Vpk'")
    broken, first_broken, read = 0, 0, 0
    with open_text(grape.path) as file:
        for number, line in islice(enumerate(file, 1), grape.header_line, None):
            cells = line.split(",")
            if not line.strip(", \n") or line.startswith("#"):
                continue
            try:
                # Early logs give the date once, in their first line.
                moment = cells[0] if len(cells[0]) > 12 else f"{grape.date}T{cells[0].strip()}"
                row = utc.seconds(moment), float(cells[1]) - grape.carrier_hz, float(cells[level])
                if len(cells) != len(grape.columns) or not (
                    0 < row[0] < 4e9 and abs(row[1]) + abs(row[2]) < 1e9
                ):
                    raise ValueError
            except (ValueError, IndexError):
                broken, first_broken = broken + 1, first_broken or number
            else:
                read += 1
                yield row
    if broken > read:
        raise InputError(
            f"{grape.path}, line {first_broken}: this is not a time, frequency and level"
        )
    if broken:
        log.warning(
            "%s, line %d: skipped this broken line, of %d", grape.path, first_broken, broken
        )


def write(folder: Path, radio: Radio, blocks: Iterable[Samples]) -> Path:
    """Log how the phase at a narrow band's centre turns from each second to the next."""
    narrow = radio.rate_hz <= 1000 and not (radio.rate_hz % 1 or radio.centre_hz % 1000)
    if not (narrow and radio.position_deg):
        raise InputError("a Grape logs one carrier, and this scenario has a whole band")
    start_s, pieces = unbroken(blocks, SampleType.named("cf32"))
    data, per_second = np.frombuffer(b"".join(pieces), "<c8"), int(radio.rate_hz)
    means = data[: len(data) // per_second * per_second].reshape(-1, per_second).mean(axis=1)
    shifts_hz = np.angle(means[1:] * means[:-1].conj()).astype(float) / (2 * np.pi)
    levels = np.abs(means[1:]) / np.abs(means).max()
    place = ", ".join(f"{degrees:.6f}" for degrees in radio.position_deg)
    path = folder / f"{utc.iso(start_s).replace(':', '')}_{radio.station}_FRQ.csv"
    with path.open("w", encoding="utf-8") as file:
        file.write(f"# Callsign {radio.station}\n# Lat, Long, Elv {place}, 0\nUTC,Freq,Vpk\n")
        for second, (shift_hz, level) in enumerate(zip(shifts_hz, levels, strict=True), 1):
            file.write(
                f"{utc.iso(start_s + second)}, {radio.centre_hz + shift_hz:12.3f}, {level:.6f}\n"
            )
    return path


def _read(source: Recording, array: Array) -> list[Feed]:
    """Read a log, unless the array is of another carrier. The log names its own transmitter."""
    grape = describe(source.path)
    station = source.station or grape.station
    position_deg = source.position_of(station, array) or grape.position_deg
    if not array.transmitters:
        keys = {
            "carrier_hz": tuple(array.sought_hz) or grape.carrier_hz,
            "transmitter": array.transmitter or TRANSMITTERS.get(grape.beacon or ""),
        }
        array = array.model_copy(update=keys)
    feeds = []
    for path in heard_by(Radio(station, _BAND_HZ, grape.carrier_hz, position_deg), [array]):
        sorter = ExternalSort()
        sorter.add(replace(path.observation(each), snr_db=None) for each in readings(grape))
        feeds += [sorter.feed(str(source.path))] if sorter else []
    return feeds


def _series(source: Recording, array: Array) -> Iterator[Series]:
    grape = describe(source.path)
    receiver, beacon = source.station or grape.station, grape.beacon
    station = array.stations_of(receiver).get(grape.carrier_hz)
    if station or not array.transmitters:
        yield Series(
            station or receiver, grape.carrier_hz, beacon if beacon in TRANSMITTERS else None
        )


def _trace(path: Path) -> tuple[float, Iterator[Doppler]]:
    grape = describe(path)
    return grape.carrier_hz, readings(grape)


FORMAT = Format(
    "Grape logs", recognises, _read, trace=_trace, series=_series, writers={"grape": write}
)
