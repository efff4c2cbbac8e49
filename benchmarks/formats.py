"""One simulated night through every file format, and the cost of a long table."""

import contextlib
import io
import json
import resource
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks._measure import cpu_s, print_table
from tidwatch.cli import _main
from tidwatch.config.array import Array
from tidwatch.service import export
from tidwatch.sources.recording import Recording, open_recording
from tidwatch.stream import utc

STATIONS = 10
_STRIDE = 7919  # A prime, which shuffles rows without holding them.


def _run(*arguments: object) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert _main.main(list(map(str, arguments))) == 0
    return out.getvalue()


def _round_trip(file_format: str, folder: Path) -> list[object]:
    _run("simulate", "am", "--out", folder, "--format", file_format)
    events = map(json.loads, _run("detect", folder / export.CONFIG, "--json").splitlines())
    [event] = [each for each in events if each["kind"] == "tid"]
    numbers = (event["speed_m_s"], event["azimuth_deg"], event["period_s"])
    return [file_format, event["detected_at"][11:19], *(f"{number:.1f}" for number in numbers)]


def _read(path: Path) -> None:
    [feed] = open_recording(Recording(path=path), Array(name="long"))
    for _ in feed.batches:
        pass


def _peak_mb() -> float:
    """SQLite does the sorting, and its memory is not on Python's heap."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def _long_table(rows: int, path: Path, before_mb: float) -> list[object]:
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,station,lat,lon,doppler_hz\n")
        for row in range(rows):
            step, station = divmod(row * _STRIDE % rows, STATIONS)
            place = f"{40 + station},{-70 - station % 3}"
            file.write(f"{utc.iso(1.6e9 + 30 * step)},s{station},{place},{random.normal():.4f}\n")
    took_s = cpu_s(partial(_read, path), repeats=1)
    return [f"{rows:,}", f"{took_s:.1f}", f"{_peak_mb() - before_mb:.0f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _long_table(STATIONS, folder / "long.csv", 0)  # Loads the readers.
        before_mb = _peak_mb()
        print_table(
            ("Rows", "CPU, s", "Peak memory above the start, MB"),
            (_long_table(rows, folder / "long.csv", before_mb) for rows in (100_000, 1_000_000)),
        )
        print_table(
            ("Format", "Detected, UTC", "Speed, m/s", "Towards, °", "Period, s"),
            (_round_trip(each, folder / each) for each in export.format_names()),
        )


if __name__ == "__main__":
    main()
