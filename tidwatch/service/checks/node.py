"""Goes through a whole config."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from tidwatch.config.array import Array
from tidwatch.config.finding import Finding
from tidwatch.config.node import Config, Network, Source
from tidwatch.config.section import Section
from tidwatch.errors import InputError
from tidwatch.instruments import links, lofar
from tidwatch.instruments.codar_config import Codar
from tidwatch.instruments.paths import heard_by, paths
from tidwatch.instruments.sounding_config import Sounding
from tidwatch.operators.doppler.locate import RadioPath
from tidwatch.science.geometry import Place
from tidwatch.service import wiring
from tidwatch.service.checks.radio import check_radio
from tidwatch.service.checks.servers import check_influx, check_mqtt, check_page
from tidwatch.service.checks.shape import check_shape
from tidwatch.service.feeds import open_source
from tidwatch.sinks.store import Store
from tidwatch.sources.radios.dongle import LiveRadio
from tidwatch.stream import utc
from tidwatch.stream.feed import Feed
from tidwatch.stream.graph import Graph
from tidwatch.stream.records import AT_FIXED_POINTS, Observation, Record

_TABLES: dict[str, type[Section]] = {"codar": Codar, "lofar": lofar.Settings, "sounding": Sounding}
_RECORDS_READ = 20_000
_RECENT_S = 3 * 3600.0


class NodeCheck:
    """Tries each part of a node, and gathers on the way where its arrays' stations are."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._arrays = {array.name: array for array in config.array}
        self._places_deg: dict[str, dict[str, Place]] = defaultdict(dict)
        self._quantities: dict[str, set[str]] = defaultdict(set)
        self._hub = any(isinstance(source, Network) for source in config.source)
        self._complete = not self._hub

    def findings(self) -> Iterator[Finding]:
        """Yield each finding as it is made. A part that fails does not stop the rest."""
        config = self._config
        for number, source in enumerate(config.source, 1):
            yield from self._guarded(f"source {number}", self._source(source))
        yield from self._guarded("store", self._store())
        if config.page and config.page != "off":
            yield from self._guarded("page", check_page(config.page))
        if config.influx:
            yield from self._guarded("influx", check_influx(config.influx))
        if config.mqtt:
            yield from self._guarded(
                "mqtt", check_mqtt(config.mqtt, self._arrays if self._hub else ())
            )
        for array in self._arrays.values():
            yield from self._guarded(f"array {array.name}", self._array(array))

    def _guarded(self, subject: str, findings: Iterator[Finding]) -> Iterator[Finding]:
        try:
            yield from findings
        except (InputError, OSError) as error:
            self._complete = False
            yield Finding(subject, str(error).removeprefix(f"{subject}: "), "fault")

    def _source(self, source: Source) -> Iterator[Finding]:
        if isinstance(source, LiveRadio):  # Its paths are known even if it is not plugged in.
            self._note_paths(heard_by(source.radio, self._config.array))
        feeds, brought = open_source(source, self._config)
        self._arrays = {array.name: array for array in brought} | self._arrays
        wiring.add_front_ends(Graph(), feeds, list(self._arrays.values()))
        for feed in () if isinstance(source, Network) else feeds:
            carriers_hz = self._note_feed(feed)
            if isinstance(source, LiveRadio):
                yield from check_radio(feed, carriers_hz)
            elif feed.span_s:
                yield Finding(feed.name, "from {} to {}".format(*map(utc.iso, feed.span_s)))
            else:
                yield Finding(feed.name, "it will be read as it comes")

    def _note_feed(self, feed: Feed) -> list[float]:
        """Note where a feed's stations are, and return the carriers that it is to measure."""
        if feed.radio is None:
            if isinstance(feed.batches, Iterable):
                self._note(islice(chain.from_iterable(feed.batches), _RECORDS_READ))
            else:
                self._complete = False
            return []
        for array in self._arrays.values():
            for radar in links.radars(feed.radio, array):
                self._places_deg[array.name][radar.link.name] = radar.link.midpoint_deg
        self._note_paths(heard := heard_by(feed.radio, list(self._arrays.values())))
        return list(dict.fromkeys(path.carrier_hz for path in heard))

    def _store(self) -> Iterator[Finding]:
        path = self._config.store
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise InputError(f"{path}: its folder is missing, or may not be written to")
        if not path.exists():
            yield Finding("store", f"{path} will be created")
            return
        with Store(path, create=False) as store:
            latest_s = store.latest_s(Observation)
            if latest_s is not None and self._hub:
                self._note(store.between(Observation, latest_s - _RECENT_S, latest_s))
        held = "no observations" if latest_s is None else f"observations up to {utc.iso(latest_s)}"
        yield Finding("store", f"{path} holds {held}")

    def _array(self, array: Array) -> Iterator[Finding]:
        subject, known = f"array {array.name}", self._places_deg[array.name]
        for instrument, model in _TABLES.items():
            array.settings(model, instrument)
        if array.transmitters and self._complete:
            for name, each in array.transmitters.items():
                if not any(station.endswith(f"-{name}") for station in known):
                    lost = f"{name} is outside the band, or too near to be heard by its sky wave"
                    yield Finding(subject, f"{lost} ({each.carrier_hz:.10g} Hz)", "note")
        for name, position_deg in array.receivers.items():
            self._note_paths(paths(array, name, position_deg))
        if not array.detect:
            where = "published" if self._config.mqtt else "stored"
            yield Finding(subject, f"its observations are only {where}, as 'detect' is false")
            return
        places_deg = {name: place for name, place in known.items() if name not in array.exclude}
        if others := sorted(self._quantities[array.name] - AT_FIXED_POINTS):
            yield Finding(subject, f"{', '.join(others)} from {len(places_deg)} stations")
        else:
            yield from check_shape(subject, places_deg, complete=self._complete)

    def _note_paths(self, radio_paths: Iterable[RadioPath]) -> None:
        for path in radio_paths:
            if not path.is_reference:
                self._places_deg[path.array][path.station] = path.midpoint_deg

    def _note(self, records: Iterable[Record]) -> None:
        for record in records:
            if isinstance(record, Observation) and not record.reference:
                self._places_deg[record.array][record.station] = (record.lat_deg, record.lon_deg)
                self._quantities[record.array].add(record.quantity)
