"""How long whole commands take, start-up included, against a baseline in the same run."""

import argparse
import math
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from benchmarks import _release
from benchmarks._measure import print_table, real_data

_COLUMNS = (
    "Work",
    "CPU, s",
    "Elapsed, s",
    "Baseline",
    "CPU, s",
    "Elapsed, s",
    "Ratio of CPU",
    "Of elapsed",
)
_ENOUGH_S, _MOST_RUNS = 10.0, 7  # A quick command is repeated, and its best time counts.
_PLACES_DEG = ((42.0, -73.0), (43.0, -74.0), (43.5, -72.0), (42.4, -71.0), (42.8, -72.6))
_RINEX = ("gnss-2012-10-28/ahup3020.12o.gz", "gnss-2012-10-28/ainp3020.12o.gz")

_READ_HDF5 = """
import pathlib, sys, h5py, scipy.fft
for path in pathlib.Path(sys.argv[1]).glob("*/rf@*.h5"):
    with h5py.File(path) as file:
        file["rf_data"][...], file["rf_data_index"][...]
"""
_PARSE_CSV = """
import csv, sys
for row in csv.reader(open(sys.argv[1], newline="")):
    pass
"""
# It saves what it has read as a table, if it is given a name for one.
_READ = """
import pathlib, sys
from tidwatch.service.replay import open_inputs
from tidwatch.sources.tables import writing
out, *paths = sys.argv[1:]
[feed] = open_inputs(list(map(pathlib.Path, paths))).feeds
writing.write(pathlib.Path(out), "tec_tecu", feed.records()) if out else sum(map(len, feed.batches))
"""


class _Time(NamedTuple):
    cpu_s: float
    elapsed_s: float


_Rows = Iterator[list[str]]


def _once(tree: Path, *arguments: object) -> _Time:
    def cpu_s() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    command, before = [sys.executable, *map(str, arguments)], (cpu_s(), time.perf_counter())
    done = subprocess.run(command, env=_release.environment(tree), capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return _Time(cpu_s() - before[0], time.perf_counter() - before[1])


def _python(*arguments: object, tree: Path = _release.TODAY) -> _Time:
    _once(tree, "-m", "compileall", "-q", tree / "tidwatch")
    times = list[_Time]()
    while len(times) < _MOST_RUNS and sum(each.elapsed_s for each in times) < _ENOUGH_S:
        times.append(_once(tree, *arguments))
    return _Time(*map(min, zip(*times, strict=True)))


def _today(*arguments: object) -> _Time:
    return _python("-m", "tidwatch", *arguments)


def _released(*arguments: object) -> _Time:
    with _release.unpacked() as tree:
        return _python("-m", "tidwatch", *arguments, tree=tree)


def _row(work: str, took: _Time, baseline: str, base: _Time) -> list[str]:
    ratios = (own_s / base_s for own_s, base_s in zip(took, base, strict=True))
    cells = work, *took, baseline, *base, *ratios
    return [each if isinstance(each, str) else f"{each:.2f}" for each in cells]


def start() -> _Rows:
    """The help, which does no work."""
    base = _python("-c", "import numpy")
    for words in ("--help", "--version", "detect --help"):
        yield _row(f"`{words}`", _today(*words.split()), "`import numpy`", base)


def digitalrf() -> _Rows:
    """Nine hours in files of a minute, whose index has a row for every sample."""
    if data := real_data():
        path = data / "wwv-2024-07-26/ch0_K5TR"
        base = "`import scipy.fft`, and h5py reading the files", _python("-c", _READ_HDF5, path)
        yield _row("`doppler` on Digital RF in one-minute files", _today("doppler", path), *base)


def table() -> _Rows:
    """A day of five stations at 1 s, with a wave of half an hour going south at 200 m/s."""
    with tempfile.TemporaryDirectory() as folder:
        path, noise = Path(folder, "day.csv"), random.Random(0)
        with path.open("w") as file:
            file.write("time,station,lat,lon,doppler_hz\n")
            for at_s in range(86400):
                when = f"{datetime.fromtimestamp(1607558400 + at_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
                for name, (lat_deg, lon_deg) in zip("abcde", _PLACES_DEG, strict=True):
                    wave_hz = 0.1 * math.sin(math.tau * (at_s + lat_deg * 111e3 / 200) / 1800)
                    shift_hz = noise.gauss(wave_hz * (4 < at_s / 3600 < 8), 0.05)
                    file.write(f"{when},{name},{lat_deg},{lon_deg},{shift_hz:.4f}\n")
        base = "`csv.reader`", _python("-c", _PARSE_CSV, path)
        yield _row("`detect` on a table of 432,000 rows", _today("detect", path), *base)
        yield _row("Only reading it", _python("-c", _READ, "", path), *base)


def wwv() -> _Rows:
    """The real night. The release measures one carrier at a time, and needs AC0G left out."""
    if data := real_data():
        night = "detect", data / "wwv-2024-07-26", "--transmitter", "WWV"
        one = *night, "--carrier", "10e6", "--exclude", "AC0G"
        took = _today(*one)
        yield _row("`detect` on the WWV night, 10 MHz", took, _release.RELEASE, _released(*one))
        yield _row("All carriers", _today(*night), "10 MHz alone", took)


def rinex() -> _Rows:
    """Reading a day of two receivers, as a share of the whole run."""
    if data := real_data():
        paths = [data / name for name in _RINEX]
        base = "`detect` on it", _today("detect", *paths)
        yield _row("Only reading a day of RINEX", _python("-c", _READ, "", *paths), *base)


def gnss() -> _Rows:
    """The same day. The release reads no RINEX, so it gets the TEC as a table."""
    if data := real_data():
        with tempfile.TemporaryDirectory() as folder:
            paths, path = [data / name for name in _RINEX], Path(folder, "tec.csv")
            _once(_release.TODAY, "-c", _READ, path, *paths)
            base = f"{_release.RELEASE}, on the table", _released("detect", path)
            yield _row("`detect` on a day of GNSS, as a table", _today("detect", path), *base)
            yield _row("As RINEX", _today("detect", *paths), *base)


def main() -> None:
    parts = {part.__name__: part for part in (start, digitalrf, table, wwv, rinex, gnss)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    print_table(_COLUMNS, (row for name in ([only] if only else parts) for row in parts[name]()))


if __name__ == "__main__":
    main()
