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
from tidwatch.science.lofar import directions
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
_GLITCH_SIGMAS = 5.0  # As in Boyde et al. (2025).
_UNKNOWN_RAD = np.full(2, np.nan)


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
    """Read one TEC table, by default the first, and one direction or else the mean of all."""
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
    if paths[1:]:
        cure = "choose with lofar.solset and lofar.soltab"
        _log.warning("%s: reading the first of %s; %s", file.filename, _listed(paths), cure)
    return file[paths[0]]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")


def _solutions(table: Any, direction: str | None) -> Solutions:
    axes = [name.strip() for name in _text(table["val"].attrs["AXES"]).split(",")]
    for axis in ("time", "ant"):
        if axis not in axes:
            raise InputError(f"{table.name} has no {axis} axis, only {', '.join(axes)}")
    if table["val"].shape != tuple(len(table[axis]) for axis in axes) or not table["val"].size:
        raise InputError(f"{table.name} is empty, or its values do not match its axes")
    times_s = np.asarray(table["time"][:], dtype=float) - _MJD_1970_S
    if not ((times_s > 0) & (times_s < _LAST_S)).all():
        raise InputError(f"the times of {table.name} are not seconds of modified Julian date")
    order = np.argsort(times_s, kind="stable")
    stations = tuple(_text(name) for name in table["ant"][:])

    sources_rad = _sources_rad(table, axes, direction)
    slant_tecu = np.array([_slant_tecu(table, axes, index)[:, order] for index in sources_rad])
    tecu, source_rad = slant_tecu[0], next(iter(sources_rad.values()))
    if len(sources_rad) > 1:
        # What is zero throughout was not solved, or is that direction's reference.
        slant_tecu[~np.nan_to_num(slant_tecu).any(axis=-1)] = np.nan
        all_rad = np.array(list(sources_rad.values()))
        tecu, source_rad = directions.mean(slant_tecu, all_rad, _GLITCH_SIGMAS)
    source = (float(source_rad[0]), float(source_rad[1])) if np.isfinite(source_rad).all() else None
    return Solutions(stations, _itrf_m(table, stations), source, times_s[order], tecu.T)


def _sources_rad(table: Any, axes: Sequence[str], wanted: str | None) -> dict[int, Floats]:
    """Return the directions to be read, by their place on the axis."""
    known = _named(table.parent, "source", "dir")
    names = [_text(each) for each in table["dir"][:]] if "dir" in axes else [*known, ""][:1]
    only = next(iter(known.values())) if len(known) == 1 else _UNKNOWN_RAD
    sources_rad = np.array([known.get(name, only) for name in names])
    if wanted is None:
        chosen = directions.in_one_field(sources_rad)
        if far := [name for name, near in zip(names, chosen, strict=True) if not near]:
            why = f"over {directions.FIELD_DEG:g}° from the rest; choose with lofar.direction"
            _log.warning("%s: leaving out %s, %s", table.file.filename, _listed(far), why)
    else:  # DP3 puts brackets around each name.
        chosen = np.array([name.strip("[]") == wanted.strip("[]") for name in names])
        if not chosen.any():
            raise InputError(f"there is no direction '{wanted}'; choose from {', '.join(names)}")
    return {index: sources_rad[index] for index in np.flatnonzero(chosen).tolist()}


def _slant_tecu(table: Any, axes: Sequence[str], direction: int) -> Floats:
    """Return one direction, shaped (stations, times)."""
    picks = tuple(direction if axis == "dir" else slice(None) for axis in axes)
    axes = [axis for axis in axes if axis != "dir"]
    values = np.asarray(table["val"][picks], dtype=float)
    solved = np.isfinite(values) & (table["weight"][picks] > 0 if "weight" in table else True)
    # Polarisations and frequencies are so many measurements of one TEC.
    others = tuple(index for index, axis in enumerate(axes) if axis not in ("time", "ant"))
    counts = solved.sum(axis=others)
    tecu = np.where(solved, values, 0).sum(axis=others) / np.where(counts, counts, np.nan)
    return np.asarray(tecu if axes.index("ant") < axes.index("time") else tecu.T)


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
