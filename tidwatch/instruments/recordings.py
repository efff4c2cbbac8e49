"""The formats that belong to no one instrument: IQ recordings, Grape logs and tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from tidwatch.config.array import Array
from tidwatch.config.places import TRANSMITTERS
from tidwatch.instruments.base import Format, Instrument
from tidwatch.instruments.paths import heard_by
from tidwatch.operators.doppler.locate import REFERENCE_WITHIN_M, Locate
from tidwatch.science.geometry import Place
from tidwatch.sources.iq import digitalrf, raw, riff, sigmf, wav
from tidwatch.sources.iq.metadata import Metadata
from tidwatch.sources.products import grape
from tidwatch.sources.recording import Recording
from tidwatch.sources.tables import table
from tidwatch.sources.tables.external_sort import ExternalSort
from tidwatch.sources.tables.sensed import Links
from tidwatch.stream.feed import Feed, Radio

_GRAPE_BAND_HZ = 1000.0


def _position_deg(source: Recording, array: Array, station: str) -> Place | None:
    return source.position or array.receivers.get(station)


def _placed(radio: Radio, source: Recording, array: Array) -> Radio:
    position_deg = _position_deg(source, array, radio.station) or radio.position_deg
    return replace(radio, position_deg=position_deg)


def _iq(
    name: str, recognises: Callable[[Path], bool], read: Callable[[Path, Metadata], Sequence[Feed]]
) -> Format:
    def feeds(source: Recording, array: Array) -> list[Feed]:
        opened = read(source.path, source.metadata)
        return [replace(f, radio=f.radio and _placed(f.radio, source, array)) for f in opened]

    return Format(name, recognises, feeds)


def _read_table(source: Recording, array: Array) -> list[Feed]:
    links = Links(
        array.transmitter, lambda station: _position_deg(source, array, station), REFERENCE_WITHIN_M
    )
    return table.read(source.path, array.name, links, source.station, array.carrier_hz)


def _read_grape(source: Recording, array: Array) -> list[Feed]:
    """Read a log, unless the array is of another carrier. The log names its own transmitter."""
    log = grape.describe(source.path)
    radio = Radio(source.station or log.station, _GRAPE_BAND_HZ, log.carrier_hz, log.position_deg)
    if not array.transmitters:
        stated = {"carrier_hz": log.carrier_hz, "transmitter": TRANSMITTERS.get(log.beacon or "")}
        array = array.model_copy(update={k: getattr(array, k) or v for k, v in stated.items()})
    feeds = []
    for path in heard_by(_placed(radio, source, array), [array]):
        sorter, locate = ExternalSort(), Locate(path)
        located = (row for reading in grape.readings(log) for row in locate.process(reading))
        sorter.add(replace(row, snr_db=None) for row in located)
        feeds += [sorter.feed(str(source.path))] if sorter else []
    return feeds


RAW = _iq("raw IQ", raw.recognises, raw.read)
GRAPE = Format("Grape logs", grape.recognises, _read_grape)

INSTRUMENT = Instrument(
    formats=(
        _iq("Digital RF", digitalrf.recognises, digitalrf.read),
        _iq("SigMF", sigmf.recognises, sigmf.read),
        _iq("IQ WAV", riff.is_wav, wav.read),
        GRAPE,
        Format("observation tables", table.recognises, _read_table),
        RAW,
    )
)
