import re
from contextlib import suppress
from itertools import chain

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sounders import giro
from tidwatch.errors import InputError
from tidwatch.sources.products.giro import read, recognises
from tidwatch.stream.records import Observation

T = 1_601_946_000.0


def export(*texts, **options):
    rows = [(T + 300 * step, text) for step, text in enumerate(texts)]
    return giro("WP937", (37.9, -75.5), rows, **options)


def records(path):
    assert recognises(path)
    [feed] = read(path, "a")
    return list(chain.from_iterable(feed.batches))


@pytest.fixture
def opened(tmp_path):
    def open_(text):
        (tmp_path / "giro.txt").write_text(text)
        return records(tmp_path / "giro.txt")

    return open_


def summary(found):
    return [each.value if isinstance(each, Observation) else each.state for each in found]


def test_a_real_export_with_no_height_column_gives_peak_heights(data):
    found = records(data / "formats/giro-FF051-2026-10-06.txt")
    rows = [each for each in found if isinstance(each, Observation)]
    assert {(row.station, row.lat_deg, row.lon_deg) for row in rows} == {("FF051", 51.7, -1.5)}
    assert len(rows) == 7
    assert all(260 < row.value < 310 for row in rows)


def test_a_sounding_with_no_good_height_gives_a_reason(opened):
    cells = [(90, 251.5), (90, "---"), (90, 9999.0), (90, "nan"), (10, 400), (999, 260), (-1, 270)]
    found = opened(export(*(f"{score} 3.1 // {height} //" for score, height in cells)))
    assert found[0] == Observation("a", "WP937", T, "height_km", 251.5, 37.9, -75.5)
    assert summary(found[1:]) == ["ok", "no F echo", "scaled with low confidence", 260, "ok", 270]


@pytest.mark.parametrize(
    ("columns", "cells", "height_km"),
    [
        ("hmF2 QD h`F QD", "300 // 250 //", 250),
        ("h'F QD h'F2 QD hmF2 QD", "--- __ 280 // 300 //", 300),
        ("hF2 MD", "280 3.0", 280),
        ("MUF(D) QD M(D) QD", "12.0 // 2.98 //", 324),
    ],
)
def test_the_best_column_that_has_values_is_used(opened, columns, cells, height_km):
    assert opened(export(cells, columns=columns))[0].value == pytest.approx(height_km)


def test_joined_exports_keep_their_own_places_and_columns(opened):
    south = giro("GR13L", (33.3, 26.5), [(T + 1, "310")], "hmF2").replace(" N ", " S ")
    found = opened(export("90 3.1 // 250 //") + south)
    assert found[2] == Observation("a", "GR13L", T + 1, "height_km", 310, -33.3, 26.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (export("90 3.1 //", columns="CS foF2 QD"), "line 5: no column gives a height"),
        (export("90 3.1 // 250 //", "90 3.1 // 25"), "line 7: .* has 5 cells"),
        (export("90 3.1 // high //"), "line 6: .*high"),
        (export("90 3.1 // 250 //").replace("2020-10", "2020-13"), "line 6: cannot read the time"),
        (export("90 3.1 // 250 //").replace("37.9", "137.9"), "line 3: .* is no latitude"),
        (export("90 3.1 // 250 //").replace("# Time", "#"), "line 6: .* before the '# Time'"),
        (
            export("3.0", columns="M(D)").replace(
                "X\n", "X\n# Distance D for MUF calculations: 100 km\n"
            ),
            "no column gives a height",
        ),
        (export(), "has no data"),
        (export() + "ERROR: No data found for requested period\n", "has no data"),
        ("ERROR: no measurement data could be found\n", "has no data"),
    ],
)
def test_bad_files_are_refused(opened, text, cause):
    with pytest.raises(InputError, match=cause):
        opened(text)


def test_the_location_needs_no_brackets(opened):
    text = export("90 3.1 // 250 //")
    bare = re.sub(r"\( *(\S+) N +(\S+) E *\)", r"\1N \2E", text)
    assert bare != text
    assert opened(bare) == opened(text)


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(st.integers(0, 260), st.integers(0, 9), st.text("#-.0159eEn \n(", max_size=6))
def test_damage_never_gives_a_traceback_or_a_wild_height(tmp_path_factory, at, cut, junk):
    text = export("90 3.1 // 250 //", "90 3.1 // 255 //")
    path = tmp_path_factory.getbasetemp() / "damaged-giro.txt"
    path.write_text(text[:at] + junk + text[at + cut :])
    with suppress(InputError):
        found = chain.from_iterable(read(path, "a")[0].batches)
        assert all(150 <= each.value <= 800 for each in found if isinstance(each, Observation))
