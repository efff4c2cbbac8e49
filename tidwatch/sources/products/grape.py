"""The logs of HamSCI's Grape receivers, and of fldigi: one carrier's frequency, every second.

They go on writing numbers when the carrier has gone. Those are known by their scatter.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import groupby, islice
from pathlib import Path
from statistics import median

import numpy as np

from tidwatch.config.array import Array
from tidwatch.config.paths import heard_by
from tidwatch.config.roster import Series
from tidwatch.config.transmitters import CARRIERS_HZ, TRANSMITTERS, transmitters_of
from tidwatch.errors import InputError, blaming
from tidwatch.science.geometry import distance_m
from tidwatch.sources.files import names, positions
from tidwatch.sources.files.identity import FARTHEST_MOVE_M, Identity
from tidwatch.sources.iq.encoding import SampleType, unbroken
from tidwatch.sources.products.frequency_log import AUDIO_HZ, RASTER_HZ, Heading, Log, recognises
from tidwatch.sources.recording import Format, Recording, Survey
from tidwatch.sources.tables.external_sort import ExternalSort
from tidwatch.stream import utc
from tidwatch.stream.feed import Feed
from tidwatch.stream.radio import Radio, RadioPath
from tidwatch.stream.records import Doppler, Samples
from tidwatch.textfile import warn

WINDOW_S = 30.0  # About the cadence of readings from IQ.

_MOST_KHZ = 30e3  # The top of HF. A smaller number may well be in kHz.
_LEAST_READINGS = 10  # A third of a window; fewer give no fair scatter.
_MOST_READINGS = 1000  # Bounds the memory if a log's clock stands still.
_FARTHEST_HZ = 10.0  # Farther than the sky shifts a carrier.
_NOISE_SCATTER_HZ = 0.15  # Median deviation in a window; a quiet carrier's is far less.
_RECENT, _LOST = 10, 8  # Of so many windows, so many scatter when the carrier has gone.
_FADED = 5.0  # It has faded away if the level has then fallen by this much, whatever the gain.
_OVER_NOISE = 5.0  # 14 dB. A carrier that comes back weaker is still pulled about by the noise.
_NOISE_MEMORY_S = 2700.0  # The noise floor changes with the time of day.


def trace(source: Recording) -> list[tuple[Identity, Doppler]]:
    """Return the median shift of each half minute that has a carrier, and say what was dropped."""
    found, dropped, judge = [], Counter[str](), _Judge()
    taken, has_fractions = set[tuple[Identity, float]](), False
    identity = cache(lambda heading, carrier_hz: _identity(source.path, heading, carrier_hz))
    for (heading, window), group in groupby(
        Log(source).rows(), lambda r: (r.heading, r.time_s // WINDOW_S)
    ):
        frequencies_hz, levels = np.array([row[2:] for row in islice(group, _MOST_READINGS)]).T
        middle_hz, time_s = float(np.median(frequencies_hz)), (window + 0.5) * WINDOW_S
        carrier_hz = round(middle_hz / RASTER_HZ) * RASTER_HZ
        _check_unit(source, middle_hz, carrier_hz)
        scatter_hz = float(np.median(np.abs(frequencies_hz - middle_hz)))
        has_fractions |= bool((frequencies_hz % 1).any())
        if len(levels) < _LEAST_READINGS:
            dropped[f"had under {_LEAST_READINGS} readings"] += 1
        elif abs(middle_hz - carrier_hz) >= _FARTHEST_HZ:
            dropped[f"were over {_FARTHEST_HZ:.0f} Hz off any carrier"] += 1
        elif not (scatter_hz or levels.any()):
            dropped["stood still with no signal"] += 1
        elif (own := identity(heading, carrier_hz), window) in taken:
            dropped["repeated a time, as if the clock was set back"] += 1
        elif fault := judge.fault(carrier_hz, time_s, scatter_hz, float(np.median(levels))):
            dropped[fault] += 1
        else:
            spread_hz = 1.48 * scatter_hz
            sigma_hz = max(1.25 * spread_hz / math.sqrt(len(levels)), 1e-3)
            shift = round(middle_hz - carrier_hz, 6), sigma_hz, spread_hz
            found.append((own, _reading(carrier_hz, time_s, *shift)))
            taken.add((own, window))
    why = ", ".join(f"{count:,} {fault}" for fault, count in dropped.most_common())
    if not found:
        raise InputError(
            f"{source.path}: no carrier was heard; "
            + (f"of its half minutes, {why}" if why else "it has no rows")
        )
    if not has_fractions:
        warn(f"{source.path}: every frequency is whole hertz; has a spreadsheet rounded them?")
    if dropped.total() > 2:  # The first and the last are seldom whole.
        share = dropped.total() / (dropped.total() + len(found))
        warn(f"{source.path}: some half minutes are dropped", f", {share:.1%} of all: {why}")
    return found


def _check_unit(source: Recording, middle_hz: float, carrier_hz: float) -> None:
    """Refuse what may be a tone, or in kHz or MHz, unless the radio was tuned that low."""
    is_tuned = source.centre_hz and abs(carrier_hz - source.centre_hz) < AUDIO_HZ
    if carrier_hz < AUDIO_HZ or (carrier_hz < _MOST_KHZ and not is_tuned):
        raise InputError(
            f"{source.path}: it logs {middle_hz:.10g}; if that is kHz or MHz, write it in Hz, and "
            "if it is an audio tone or VLF, give the USB dial frequency as --centre"
        )


class _Judge:
    """Judges a window by its steadiness. Noise can hold still too, so it minds those before."""

    def __init__(self) -> None:
        self._begin(0.0)

    def _begin(self, carrier_hz: float) -> None:
        self._carrier_hz, self._strongest, self._noise = carrier_hz, 0.0, (-math.inf, 0.0)
        self._recent: deque[tuple[bool, float]] = deque(maxlen=_RECENT)

    def fault(
        self, carrier_hz: float, time_s: float, scatter_hz: float, level: float
    ) -> str | None:
        if carrier_hz != self._carrier_hz:
            self._begin(carrier_hz)
        amid_noise = sum(scattered for scattered, _ in list(self._recent)[-4:]) > 2
        self._recent.append((scatter_hz > _NOISE_SCATTER_HZ, level))
        if scatter_hz > _NOISE_SCATTER_HZ:
            levels = [each for scattered, each in self._recent if scattered]
            if len(levels) >= _LOST and _FADED * median(levels) < self._strongest:
                self._noise = time_s, median(levels)
            return f"scattered by over {_NOISE_SCATTER_HZ} Hz"
        lost_s, floor = self._noise
        if amid_noise or (time_s - lost_s < _NOISE_MEMORY_S and level < _OVER_NOISE * floor):
            return "lay where the carrier was lost"
        self._strongest = max(self._strongest, level)
        return None


def _identity(path: Path, heading: Heading, carrier_hz: float) -> Identity:
    """A heading may still name the beacon that the radio has been tuned away from."""
    stated, senders = heading.callsign or heading.node, transmitters_of([carrier_hz])
    beacon = heading.beacon if heading.beacon in TRANSMITTERS else None
    if beacon and senders and carrier_hz not in CARRIERS_HZ[beacon]:
        beacon = senders[0]
    with blaming(str(path)):
        place_deg = positions.checked(str(path), heading.place_deg, heading.locator)
    name = stated or names.read(names.stem(path)).station
    return Identity(path, name, bool(stated), place_deg, carrier_hz, beacon, heading.node)


def _survey(source: Recording, array: Array) -> Survey:
    """Only a whole pass shows each retune. The readings wait in arrays, as the logs may be many."""
    gathered = defaultdict(list)
    for identity, each in trace(source):
        gathered[identity].append((each.time_s, each.doppler_hz, each.sigma_hz, each.spread_hz))
    readings = {identity: np.array(own) for identity, own in gathered.items()}

    def read(stations: Mapping[Identity, str], array: Array) -> list[Feed]:
        sorter = ExternalSort()
        for identity, own in readings.items():
            if path := _path(source, identity, stations[identity], array):
                rows = (path.observation(_reading(path.carrier_hz, *each)) for each in own.tolist())
                sorter.add(replace(row, snr_db=None) for row in rows)
        return [sorter.feed(str(source.path))] if sorter else []

    return Survey(list(readings), read, _series)


def _reading(
    carrier_hz: float, time_s: float, shift_hz: float, sigma_hz: float, spread_hz: float
) -> Doppler:
    """The SNR is not known."""
    return Doppler(carrier_hz, time_s, shift_hz, sigma_hz, spread_hz, math.nan, None, WINDOW_S / 2)


def _path(source: Recording, identity: Identity, station: str, array: Array) -> RadioPath | None:
    """Return a log's path, unless the array is of another carrier. It names its own transmitter."""
    own_deg = TRANSMITTERS.get(identity.transmitter or "")
    is_taken = array.transmitter and array.takes(identity.carrier_hz)
    if own_deg and is_taken and distance_m(own_deg, array.transmitter or own_deg) > FARTHEST_MOVE_M:
        warn(f"{source.path}: it names {identity.transmitter}, and --transmitter is elsewhere")
    if not array.transmitters:
        keys = {
            "carrier_hz": tuple(array.sought_hz) or identity.carrier_hz,
            "transmitter": array.transmitter or own_deg,
        }
        array = array.model_copy(update=keys)
    position_deg = source.position_of(station, array, identity.place_deg)
    radio = Radio(station, 2 * RASTER_HZ, identity.carrier_hz or 0.0, position_deg)
    return next(iter(heard_by(radio, [array])), None)


def _series(identity: Identity, receiver: str, array: Array) -> Iterator[Series]:
    station = array.stations_of(receiver).get(identity.carrier_hz or 0.0)
    if station or not array.transmitters:
        yield Series(station or receiver, identity.carrier_hz, identity.transmitter)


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


FORMAT = Format("Grape and fldigi logs", recognises, _survey, trace=trace, writers={"grape": write})
