"""Goes through a whole config."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

from tidwatch.config.array import Array
from tidwatch.config.finding import Finding
from tidwatch.config.node import Config, Source, load
from tidwatch.config.paths import heard_by
from tidwatch.errors import InputError
from tidwatch.instruments.array import check_shape
from tidwatch.instruments.base import instruments
from tidwatch.science.geometry import Place
from tidwatch.service import wiring
from tidwatch.service.checks.radio import check_radio
from tidwatch.service.checks.servers import check_influx, check_mqtt, check_notify, check_page
from tidwatch.sources.indices.reader import read_indices
from tidwatch.sources.indices.winds import read_winds
from tidwatch.store.log import Store
from tidwatch.stream import utc
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Observation, Record
from tidwatch.stream.series import Series

_RECORDS_READ = 20_000  # Several rounds of every station, and about a second's work.
_RECENT_S = 3 * 3600.0  # Long enough for the slowest station to have reported.


def check(path: Path, **options: object) -> Iterator[Finding]:
    """Yield the findings on a config file as they are made, and then raise for any fault."""
    faults = []
    for finding in NodeCheck(load(path, **options)).findings():
        yield finding
        faults += [f"{finding.subject}: {finding.message}"] * (finding.level == "fault")
    if faults:
        more = f" (and {len(faults) - 1} more)" if faults[1:] else ""
        raise InputError(f"{path}: {faults[0]}{more}")


def _series(subject: str, path: Path, read: Callable[[Path], list[Series]]) -> Iterator[Finding]:
    if not path.exists():
        yield Finding(
            subject, f"{path} is not there yet; events lack its values until it is", "note"
        )
        return
    for each in read(path):
        yield Finding(
            subject, f"{path} has {each.name} up to {utc.iso(each.times_s[-1] + each.step_s)}"
        )


class NodeCheck:
    """Tries each part of a node, and gathers on the way where its arrays' stations are."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._arrays = {array.name: array for array in config.array}
        self._places_deg: dict[tuple[str, str], dict[str, Place]] = defaultdict(dict)
        self._carriers: dict[str, set[tuple[float, str]]] = defaultdict(set)  # With stations.
        # A radio's paths are known even if it is not plugged in.
        self._radios = [source.radio for source in config.source if source.radio]
        self._complete = not config.is_hub

    def findings(self) -> Iterator[Finding]:
        """Yield each finding as it is made. A part that fails does not stop the rest."""
        config = self._config
        for number, source in enumerate(config.source, 1):
            subject = f"source {number}"
            yield from self._guarded(subject, self._source(subject, source))
        yield from self._guarded("store", self._store())
        if config.page and config.page != "off":
            yield from self._guarded("page", check_page(config.page))
        if config.influx:
            yield from self._guarded("influx", check_influx(config.influx))
        if config.mqtt:
            yield from self._guarded(
                "mqtt", check_mqtt(config.mqtt, self._arrays if config.is_hub else ())
            )
        for number, url in enumerate(config.notify, 1):
            yield from self._guarded(f"notify_{number}", check_notify(url, number))
        for path in config.activity:
            yield from self._guarded("activity", _series("activity", path, read_indices))
        if config.winds:
            yield from self._guarded("winds", _series("winds", config.winds, read_winds))
        for array in self._arrays.values():
            yield from self._guarded(f"array {array.name}", self._array(array))

    def _guarded(self, subject: str, findings: Iterator[Finding]) -> Iterator[Finding]:
        try:
            yield from findings
        except (InputError, OSError) as error:
            self._complete = False
            yield Finding(subject, str(error).removeprefix(f"{subject}: "), "fault")

    def _source(self, subject: str, source: Source) -> Iterator[Finding]:
        source.check()
        feeds, brought = source.open(self._config)
        self._arrays = {array.name: array for array in brought} | self._arrays
        arrays = list(self._arrays.values())
        wiring.front_ends(feeds, arrays)
        names = Counter(feed.name for feed in feeds)  # One file may hold several tunings.
        if not feeds:
            yield Finding(subject, "none of its array's carriers is heard in it", "note")
        for feed in () if source.subscribes else feeds:
            if source.radio:
                calls = {t.carrier_hz: name for a in arrays for name, t in a.transmitters.items()}
                paths = heard_by(feed.radio or source.radio, arrays)
                yield from check_radio(feed, {p.carrier_hz: calls.get(p.carrier_hz) for p in paths})
                continue
            if feed.radio:
                self._radios.append(feed.radio)
            elif isinstance(feed.batches, Iterable):
                self._note(islice(feed.records(), _RECORDS_READ))
            else:
                self._complete = False
            span = feed.span_s and "from {} to {}".format(*map(utc.iso, feed.span_s))
            tuning = f"at {frequencies([feed.radio.centre_hz])} " if feed.radio else ""
            yield Finding(
                feed.name, tuning * (names[feed.name] > 1) + (span or "it will be read as it comes")
            )

    def _store(self) -> Iterator[Finding]:
        path = self._config.store
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise InputError(f"{path}: its folder is missing, or may not be written to")
        if not path.exists():
            yield Finding("store", f"{path} will be created")
            return
        with Store(path, create=False) as store:
            latest_s = store.latest_s(Observation)
            if latest_s is not None and self._config.is_hub:
                self._note(store.between(Observation, latest_s - _RECENT_S, latest_s))
        held = "no observations" if latest_s is None else f"observations up to {utc.iso(latest_s)}"
        yield Finding("store", f"{path} holds {held}")

    def _array(self, array: Array) -> Iterator[Finding]:
        subject, judged = f"array {array.name}", False
        for quantity, instrument in instruments().items():
            places_deg = self._places_deg[array.name, quantity]
            places_deg.update(instrument.stations(array, self._radios))
            if not (places_deg or instrument.frequencies_hz(array)):
                continue
            judged = True
            if instrument.check:
                yield from instrument.check(array, places_deg, self._complete)
            elif array.detect:
                yield Finding(
                    subject, f"{quantity} from {len(places_deg.keys() - array.exclude)} stations"
                )
        yield from self._carriers_of(array)
        if not array.detect:
            where = "published" if self._config.mqtt else "stored"
            yield Finding(subject, f"its observations are only {where}, as 'detect' is false")
        elif not judged:
            yield from check_shape(array, {}, self._complete)

    def _carriers_of(self, array: Array) -> Iterator[Finding]:
        """Say how many stations have each carrier, where there may be several."""
        paths = (path for radio in self._radios for path in heard_by(radio, [array]))
        heard = {(p.label_hz, p.station) for p in paths if p.label_hz and not p.is_reference}
        heard |= self._carriers[array.name]
        counts = Counter(hz for hz, station in heard if station not in array.exclude)
        if counts and (len(counts) > 1 or len(array.sought_hz) > 1):
            each = (f"{frequencies([hz])} at {count}" for hz, count in sorted(counts.items()))
            yield Finding(f"array {array.name}", f"stations by carrier: {', '.join(each)}")
        if counts and self._complete and (lost_hz := set(array.carriers_hz) - set(counts)):
            yield Finding(f"array {array.name}", f"no station has {frequencies(lost_hz)}", "note")

    def _note(self, records: Iterable[Record]) -> None:
        for row in records:
            if isinstance(row, Observation) and not row.reference:
                self._places_deg[row.array, row.quantity][row.station] = row.lat_deg, row.lon_deg
                if row.carrier_hz:
                    self._carriers[row.array].add((row.carrier_hz, row.station))
