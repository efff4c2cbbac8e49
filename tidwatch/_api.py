"""The commands as functions. They load the service only when called, to keep the import quick."""

import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from tidwatch.config.units import hertz
from tidwatch.errors import InputError, as_input_error, blaming

if TYPE_CHECKING:
    from tidwatch.service.options import Options
    from tidwatch.service.serve import Outcome
    from tidwatch.stream.records import Event

_Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_REPEATED = ("carrier", "position", "exclude", "set", "notify", "activity")
_TYPES: dict[str, Any] = {"workers": int} | dict.fromkeys(
    ("summary", "store", "plot", "activity", "winds"), Path
)
_TYPES |= dict.fromkeys(("carrier", "rate", "centre", "raster", "upconverter"), hertz)


def detect(paths: _Paths, **options: Any) -> list[dict[str, Any]]:
    """Replay recordings, tables or a store, and return the events in them.

    Parameters
    ----------
    paths : path, or list of paths
        Files, folders, a store or a config, as ``tidwatch detect`` takes them.
    options : keywords
        The command's flags, such as ``transmitter="WWV"`` or ``sample_type="cu8"``. One that may
        be repeated takes a value or a list; `position` and `set` also take a dict. A time may be
        a `datetime`, and a place a pair of numbers.

    Returns
    -------
    list of dict
        What ``--json`` prints: each event in its last state, in the order of detection.

    Raises
    ------
    InputError
        If a file or an option is bad, or the stations could never show a wave.
    ConnectionError
        If `influx`, `mqtt` or `notify` did not receive everything.

    Examples
    --------
    Four stations see a wave of half an hour go south at 200 m/s.

    >>> import math, pathlib, tempfile
    >>> import tidwatch
    >>> rows = ["time,station,lat,lon,doppler_hz"]
    >>> for name, lat, lon in [("a", 42, -73), ("b", 43, -74), ("c", 43.5, -72), ("d", 42.4, -71)]:
    ...     for t in range(0, 14400, 60):
    ...         shift = 0.1 * math.sin(math.tau * (t + lat * 111e3 / 200) / 1800)
    ...         rows.append(f"{1.7e9 + t},{name},{lat},{lon},{shift}")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "night.csv").write_text("\\n".join(rows))
    ...     [event] = tidwatch.detect(folder)
    >>> event["kind"], round(event["speed_m_s"], -1), round(event["azimuth_deg"], -1)
    ('tid', 200.0, 180.0)
    """
    from tidwatch.service.detect import detect

    with _as_a_command():
        findings = detect(_paths(paths), _options(options))
    _check(findings.outcome)
    return list(map(_printed, findings.events))


def measure(paths: _Paths, **options: Any) -> dict[str, Any]:
    """Return the best plane wave in a span of time, whatever its significance.

    Parameters
    ----------
    paths : path, or list of paths
        As for `detect`.
    options : keywords
        As for `detect`. `since` and `until` choose the span, of up to 24 hours.

    Returns
    -------
    dict
        An event's fields, with `p_value`, `aliases` and `rejected_because`. Its `kind` is
        ``"candidate"`` unless `detect` alerts on it.

    Raises
    ------
    InputError
        As for `detect`, and if the span is too short to hold a wave.

    Examples
    --------
    Unrelated noise has a best wave too, and its flags say what that is worth.

    >>> import pathlib, random, tempfile
    >>> import tidwatch
    >>> rows, noise = ["time,station,lat,lon,doppler_hz"], random.Random(0)
    >>> for name, lat, lon in [("a", 42, -73), ("b", 43, -74), ("c", 43.5, -72), ("d", 42.4, -71)]:
    ...     rows += [f"{1.7e9 + 60 * t},{name},{lat},{lon},{noise.random()}" for t in range(240)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "night.csv").write_text("\\n".join(rows))
    ...     wave = tidwatch.measure(folder, since="2023-11-14T23:00", until="2023-11-15T02:00")
    >>> wave["kind"], wave["flags"][0]
    ('candidate', 'not_significant')
    """
    from tidwatch.service.measure import measure

    with _as_a_command():
        wave, findings = measure(_paths(paths), _options(options))
    _check(findings.outcome)
    return _printed(wave)


def doppler(paths: _Paths, **options: Any) -> list[dict[str, Any]]:
    """Return the Doppler shift of each carrier in one station's recording.

    Parameters
    ----------
    paths : path, or list of paths
        IQ recordings of one station, or one Grape's log.
    options : keywords
        The flags of ``tidwatch doppler``, such as ``carrier=10e6`` or ``plot="night.png"``.

    Returns
    -------
    list of dict
        The readings in time order, each with `time`, `carrier_hz`, `doppler_hz` and `snr_db`.

    Raises
    ------
    InputError
        If a file or an option is bad.

    Examples
    --------
    Ten minutes of a carrier that is a quarter of a hertz high.

    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> import tidwatch
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 6000)
    >>> samples = np.exp(2j * np.pi * 0.25 * np.arange(6000) / 10) + noise
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     samples.astype("complex64").tofile(path := pathlib.Path(folder, "night.cf32"))
    ...     readings = tidwatch.doppler(path, rate=10, centre=10e6, start="2024-07-26T05:00")
    >>> readings[0]["carrier_hz"], round(readings[0]["doppler_hz"], 2)
    (10000000, 0.25)
    """
    from tidwatch.service.traces import Tuning, trace
    from tidwatch.sinks.jsonlines import reading_line

    lines: list[str] = []
    with _as_a_command():
        tuning = Tuning(**_flags(options, [each.name for each in fields(Tuning)]))
        if not trace(_paths(paths), tuning, lambda reading: lines.append(reading_line(reading))):
            raise KeyboardInterrupt
    return list(map(json.loads, lines))


@contextmanager
def _as_a_command() -> Iterator[None]:
    """Raise as `InputError` all that the command line reports as bad input."""
    from tidwatch.stream.graph import NodeError

    try:
        with threadpool_limits(1):
            yield
    except (OSError, NodeError) as error:
        if refusal := as_input_error(error.__cause__ if isinstance(error, NodeError) else error):
            raise refusal from None
        raise


def _check(outcome: "Outcome") -> None:
    if outcome.interrupted:  # Part of the events must not pass for all of them.
        raise KeyboardInterrupt
    if not outcome.delivered:
        raise ConnectionError("not everything was delivered; 'tidwatch flush' sends a store's rest")


def _printed(event: "Event") -> dict[str, Any]:
    from tidwatch.sinks.jsonlines import event_fields, json_line

    return dict(json.loads(json_line(event_fields(event))))


def _paths(paths: _Paths) -> list[Path]:
    with blaming("paths", TypeError):
        return list(map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths))


def _options(given: Mapping[str, Any]) -> "Options":
    from tidwatch.service.options import Options

    return Options(**_flags(given, [each.name for each in fields(Options)]))


def _flags(given: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Return options as the command line would have read them."""
    flags = {}
    for name, value in given.items():
        if (name := "centre" if name == "center" else name) not in known:
            raise InputError(f"there is no option '{name}'; there are {', '.join(known)}")
        if value is not None:
            with blaming(name, TypeError):
                convert = _TYPES.get(name, _text)
                flags[name] = (
                    list(map(convert, _each(name, value))) if name in _REPEATED else convert(value)
                )
    return flags


def _each(name: str, value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        write = _text if name == "position" else json.dumps
        return [f"{key}={write(each)}" for key, each in value.items()]
    several = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    is_a_place = name == "position" and several and not isinstance(several[0], str)
    return [several] if is_a_place else several


def _text(value: Any) -> str:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return ",".join(map(str, value)) if several else str(value)
