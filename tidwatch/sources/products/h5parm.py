"""H5parm, the HDF5 files in which LOFAR's calibration keeps its solutions."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from tidwatch.config.array import Array
from tidwatch.config.section import Section
from tidwatch.errors import InputError, require
from tidwatch.science.types import Floats
from tidwatch.sources.products.solutions import Solutions
from tidwatch.sources.recording import Format, Recording
from tidwatch.stream.feed import Feed
from tidwatch.textfile import signature

_log = logging.getLogger(__name__)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MJD_1970_S = 40587 * 86400.0
_LAST_S = 7.3e9  # The year 2200.
_GROUND_M = (6.3e6, 6.4e6)  # From the Earth's centre, so that other units or frames show.


class Selection(Section):
    """The keys of an array's ``lofar`` table that say what is read, and how."""

    solset: str | None = None
    soltab: str | None = None
    direction: str | None = None
    reference: str | None = None
    shell_km: float = Field(350.0, ge=50, le=2000)


def recognises(path: Path) -> bool:
    """Return whether `path` is HDF5 with solution sets in it, or HDF5 too damaged to tell."""
    if not signature(path).startswith(_SIGNATURE):
        return False
    try:
        with _open(path) as file:
            solsets = _groups(file).values()
            return any("antenna" in each for each in solsets) or any(_soltabs(file))
    except (OSError, KeyError, RuntimeError):
        return True


def read(
    path: Path, solset: str | None = None, soltab: str | None = None, direction: str | None = None
) -> Solutions:
    """Read one direction of one TEC table. Where there is a choice and none is made, the first."""
    try:
        with _open(path) as file:
            return _solutions(_tec_table(file, solset, soltab), direction)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: the H5parm is damaged or incomplete: {error}") from error


def write(path: Path, solutions: Solutions) -> None:
    """Write solutions as ``sol000/tec000``, laid out as losoto does."""
    assert solutions.source_rad
    names = np.array(solutions.stations, dtype="S16")
    with require("h5py", extra="lofar").File(path, "w") as file:
        solset = file.create_group("sol000")
        solset.attrs["h5parm_version"] = np.bytes_("1.0")
        antennas = list(zip(names, solutions.itrf_m, strict=True))
        solset["antenna"] = np.array(antennas, [("name", "S16"), ("position", "f4", 3)])
        sources = [("pointing", solutions.source_rad)]
        solset["source"] = np.array(sources, [("name", "S128"), ("dir", "f4", 2)])
        table = solset.create_group("tec000")
        table.attrs["TITLE"] = np.bytes_("tec")
        table["time"], table["ant"] = solutions.times_s + _MJD_1970_S, names
        table["dir"] = np.array([b"pointing"])
        slant_tecu = solutions.slant_tecu[..., None]
        table["val"], table["weight"] = (
            np.nan_to_num(slant_tecu),
            np.isfinite(slant_tecu).astype("f2"),
        )
        for name in ("val", "weight"):
            table[name].attrs["AXES"] = np.bytes_("time,ant,dir")


def _open(path: Path) -> Any:
    # Without a lock, so that a pipeline can go on writing to a file that is being watched.
    return require("h5py", extra="lofar").File(path, "r", locking=False)


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _groups(parent: Any) -> dict[str, Any]:
    return {name: each for name, each in parent.items() if hasattr(each, "keys")}


def _soltabs(file: Any) -> Iterator[tuple[str, str, str]]:
    """Yield the solution set, name and type of every table."""
    for solset, group in _groups(file).items():
        for name, table in _groups(group).items():
            if "val" in table and "AXES" in table["val"].attrs:
                title = table.attrs.get("TITLE")
                yield solset, name, _text(title) if isinstance(title, bytes | str) else "untitled"


def _tec_table(file: Any, solset: str | None, soltab: str | None) -> Any:
    tables = list(_soltabs(file))
    paths = [
        f"{group}/{name}"
        for group, name, kind in tables
        if kind.lower() == "tec" and solset in (None, group) and soltab in (None, name)
    ]
    if not paths:
        wanted = f" at {solset or '*'}/{soltab or '*'}" if solset or soltab else ""
        held = ", ".join(f"{group}/{name} ({kind})" for group, name, kind in tables)
        raise InputError(f"there is no TEC table{wanted}; the file holds {held or 'no tables'}")
    return file[_first(file, paths, "lofar.solset and lofar.soltab")]


def _first(node: Any, choices: Sequence[str], setting: str) -> str:
    if len(choices) > 1:
        named = ", ".join(choices[:8]) + (", ..." if len(choices) > 8 else "")
        _log.warning(
            "%s: reading the first of %s; choose with %s", node.file.filename, named, setting
        )
    return choices[0]


def _solutions(table: Any, direction: str | None) -> Solutions:
    axes = [name.strip() for name in _text(table["val"].attrs["AXES"]).split(",")]
    for axis in ("time", "ant"):
        if axis not in axes:
            raise InputError(f"{table.name} has no {axis} axis, only {', '.join(axes)}")
    if table["val"].shape != tuple(len(table[axis]) for axis in axes) or not table["val"].size:
        raise InputError(f"{table.name} is empty, or its values do not match its axes")
    sources = _named(table.parent, "source", "dir")
    directions = [_text(name) for name in table["dir"][:]] if "dir" in axes else list(sources)[:1]
    chosen = _direction(table, directions, direction)
    picks = tuple(directions.index(chosen) if axis == "dir" else slice(None) for axis in axes)
    axes = [axis for axis in axes if axis != "dir"]
    values = np.asarray(table["val"][picks], dtype=float)
    solved = np.isfinite(values) & (table["weight"][picks] > 0 if "weight" in table else True)
    # Polarisations and frequencies are so many measurements of one TEC.
    others = tuple(index for index, axis in enumerate(axes) if axis not in ("time", "ant"))
    counts = solved.sum(axis=others)
    slant_tecu = np.where(solved, values, 0).sum(axis=others) / np.where(counts, counts, np.nan)
    if axes.index("ant") < axes.index("time"):
        slant_tecu = slant_tecu.T

    times_s = np.asarray(table["time"][:], dtype=float) - _MJD_1970_S
    if not ((times_s > 0) & (times_s < _LAST_S)).all():
        raise InputError(f"the times of {table.name} are not seconds of modified Julian date")
    order = np.argsort(times_s, kind="stable")
    stations = tuple(_text(name) for name in table["ant"][:])
    source = sources.get(chosen, next(iter(sources.values())) if len(sources) == 1 else None)
    source_rad = None if source is None else (float(source[0]), float(source[1]))
    return Solutions(
        stations, _itrf_m(table, stations), source_rad, times_s[order], slant_tecu[order]
    )


def _direction(table: Any, directions: list[str], wanted: str | None) -> str:
    if wanted is None:
        return _first(table, directions or [""], "lofar.direction")
    for name in directions:
        if name.strip("[]") == wanted.strip("[]"):  # DP3 puts brackets around each name.
            return name
    raise InputError(f"there is no direction '{wanted}'; choose from {', '.join(directions)}")


def _named(solset: Any, table: str, column: str) -> dict[str, Floats]:
    rows = solset[table][:] if table in solset else ()
    return {_text(row["name"]): np.asarray(row[column], dtype=float) for row in rows}


def _itrf_m(table: Any, stations: Sequence[str]) -> Floats:
    known = _named(table.parent, "antenna", "position")
    for name in stations:
        if not _GROUND_M[0] < np.linalg.norm(known.get(name, 0.0)) < _GROUND_M[1]:
            raise InputError(f"the antenna table gives no place on Earth for {name}")
    if len(set(stations)) < len(stations):
        raise InputError(f"{table.name} names an antenna twice")
    return np.array([known[name] for name in stations])


def _feeds(source: Recording, array: Array) -> list[Feed]:
    given = array.table(Selection)
    solutions = read(source.path, given.solset, given.soltab, given.direction)
    return [solutions.feed(str(source.path), array.name, given.shell_km, given.reference)]


FORMAT = Format("H5parm", recognises, _feeds)
