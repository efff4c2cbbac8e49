import gzip
import json
import os
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tidwatch.errors import InputError
from tidwatch.sources.indices import table
from tidwatch.sources.indices.reader import read_indices
from tidwatch.sources.indices.winds import read_winds

DAY_S = datetime(2021, 3, 4, tzinfo=UTC).timestamp()
KP = [0.0, 0.333, 3.667, 9.0, 1.0, 2.667]
NT = [99.0, 999.0, 1234.0, 7.0, 310.0, 455.0]


def gfz_text(step_h, values):
    return "# Made up\n#YYY MM DD hh.h hh._m        days      days_m     Kp   ap D\n" + "".join(
        f"2021 03 04 {at * step_h:04.1f} {(at + 0.5) * step_h:05.2f} "
        f"{32570 + at * step_h / 24:11.5f} {32570 + (at + 0.5) * step_h / 24:11.5f} "
        f"{value:6.3f}   12 0\n"
        for at, value in enumerate(values)
    )


def gfz_json(key, step_s, values):
    times = [f"{np.datetime64(int(DAY_S + at * step_s), 's')}Z" for at in range(len(values))]
    return json.dumps({"meta": {"a": 1, "b": 2}, "datetime": times, key: values, "status": ["pre"]})


def kyoto(index, values):
    cells = "".join(f"{value:6.0f}" for value in [*values, *[99999] * (60 - len(values)), 55])
    return f"AEALAOAU    210304{index[1]}00{index} QUICKLK   {cells}\n"


def rows(form, values):
    return "".join(form.format(at=at, h=3 * at, v=value) + "\n" for at, value in enumerate(values))


IAGA = f"{' Format                 IAGA-2002':69}|\n{' Reported               AE':69}|\n"
IAGA += f"{'DATE       TIME         DOY     AE        AU        AL        AO':69}|\n"
FILES = {
    "wdc": ("kp", "# Made up\n21 3 4255819 0 3379010279999167  0  2 22400  4 12\n"),
    "wdc, blank": ("kp", "21 3 4255819 0 337901027    167  0  2 22400  4 12\n"),
    "kp text": ("kp", gfz_text(3, [*KP, -1, -1])),
    "hp30 text": ("hp30", gfz_text(0.5, [*KP, -1])),
    "daily text": (
        "kp",
        f"2021 03 04 32570 32570.5 2558 19 {' '.join(f'{e:6.3f}' for e in [*KP, -1, -1])}"
        f"{'   12' * 8}    -1  -1     -1.0     -1.0 0\n",
    ),
    "kp json": ("kp", gfz_json("Kp", 10800, [*KP, None, -1])),
    "hp30 json": ("hp30", gfz_json("Hp30", 1800, KP)),
    "kyoto": ("ae_nt", kyoto("AL", [-5] * 60) + kyoto("AE", NT)),
    "iaga": (
        "ae_nt",
        IAGA + rows("2021-03-04 00:0{at}:00.000 063  {v:10.2f} 1.00 -2.00 3.00", [*NT, 99999]),
    ),
    "fmi": (
        "ie_nt",
        "% IL, IU and IE\n% YYYY MM DD HH MI SS IL IU IE la_IL lo_IL la_IU lo_IU\n%----\n"
        + rows("2021 03 04 00 0{at} 00 -3.0 4.0 {v} 70.1 20.2 60.3 25.4", NT),
    ),
    "fmi, real time": (
        "ie_nt",
        "% IU and IL\n" + rows("2021 03 04 00 0{at} 00 {v} -1.0 10", [*(e - 1 for e in NT), "NaN"]),
    ),
    "thirds": (
        "kp",
        "time,Kp\n" + rows("2021-03-04 {h:02}:00,{v}", ["0o", "0+", "4-", 9, 1, 2.7, 99, ""]),
    ),
    "semicolons": (
        "ae_nt",
        "Storm\n\nDate;Time (UTC+1);AE [nT]\n" + rows("04.03.2021;01:0{at};{v:.0f},0", [*NT, -1]),
    ),
    "integers": ("ie_nt", "time,ie\n" + rows("2021-03-04T00:0{at}Z,{v:.0f}", NT)),
    "time last": ("ae_nt", "ae,time\n" + rows("{v},2021-03-04T00:0{at}:00", NT)),
}
WINDS = "time,east_m_s,north_m_s\n" + rows("2021-03-04T{h:02}:00Z,{v}", ["-1,99", "5,", "7.5,-20"])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(
    "encode", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))]
)
def test_each_format_gives_its_values_and_no_missing_one(saved, caplog, kind, encode):
    name, text = FILES[kind]
    (found,) = read_indices(saved(encode(text)))
    step_s = {"kp": 10800, "hp30": 1800}.get(name, 60)
    assert (found.name, found.step_s) == (name, step_s)
    assert found.values.tolist() == (NT if name.endswith("nt") else KP)
    assert found.times_s.tolist() == [DAY_S + at * step_s for at in range(6)]
    assert not caplog.messages


@pytest.mark.parametrize("kind", FILES)
def test_a_half_written_file_gives_what_is_whole(saved, kind):
    name, text = FILES[kind]
    (whole,), counts = read_indices(saved(text)), set()
    for end in range(max(len(text) - (410 if kind == "kyoto" else 110), 0), len(text)):
        try:
            (found,) = read_indices(saved(text[:end]))
        except InputError:
            assert counts <= {1}  # A broken line must be outnumbered.
            continue
        counts.add(count := len(found.values))
        assert found.name == name
        assert found.values.tolist() == whole.values[:count].tolist()
        assert found.times_s.tolist() == whole.times_s[:count].tolist()
    assert max(counts) >= 5


def test_a_table_that_grows_while_it_is_read_gives_no_part_of_a_number(saved, monkeypatch):
    path, cut = saved(FILES["integers"][1]), table.rows.rows
    os.utime(path, (0, 0))

    def growing(*arguments):
        saved(FILES["integers"][1] + "2021-03-04T00:06Z,12")
        return cut(*arguments)

    monkeypatch.setattr(table.rows, "rows", growing)
    assert read_indices(path)[0].values.tolist() == NT


@pytest.mark.parametrize("date", ["2021 02 30", "2021 13 04", "2021 03 00"])
def test_a_line_of_no_date_is_skipped_with_a_warning(saved, caplog, date):
    (kp,) = read_indices(saved(gfz_text(3, KP).replace("2021 03 04", date, 1)))
    assert kp.values.tolist() == KP[1:]
    assert "line 3" in caplog.text


def test_json_may_have_been_pasted(saved):
    text = gfz_json("Kp", 10800, KP).replace("]", ",]")
    assert read_indices(saved(f"```json\n// Kp\n{text}\n```\n"))[0].values.tolist() == KP


def test_two_digit_years_find_their_century(saved):
    (kp,) = read_indices(saved("32 1 1135210" + "10" * 8 + "\n32 1 12705 1" + "20" * 8 + "\n"))
    (ae,) = read_indices(saved(kyoto("AE", NT).replace("210304", "890304")))
    years = [datetime.fromtimestamp(e, UTC).year for e in (*kp.times_s[::8], ae.times_s[0])]
    assert years == [1932, 2032, 1989]


def test_a_table_has_several_indices_each_at_its_own_pace(saved):
    lines = ["2021-03-04T00:30Z,,11+,20", "2021-03-04T00:00Z,3o,2,10", "2021-03-04T01:00Z,,2,"]
    head = "time,kp,hp30,ae_nt"
    kp, hp30, ae = read_indices(saved("\n".join([head, *lines, head, lines[0], ""])))
    assert (kp.at(DAY_S + 10000), hp30.at(DAY_S + 1800), ae.at(DAY_S + 1799)) == (3, 11.333, 10)
    assert ae.at(DAY_S + 3600) is None


def test_winds_share_their_times_and_a_missing_one_is_a_gap(saved):
    east, north = read_winds(saved(WINDS))
    assert (east.name, east.values.tolist()) == ("east_m_s", [-1, 7.5])
    assert (north.name, north.values.tolist()) == ("north_m_s", [99, -20])
    assert east.times_s.tolist() == north.times_s.tolist() == [DAY_S, DAY_S + 21600]
    assert east.step_s == north.step_s == 10800


def test_one_wind_in_a_workbook_holds_for_an_hour(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    sheet.append(["Time", "North (m/s)", "East (m/s)"])
    sheet.append([datetime(2021, 3, 4, 1), -20, 50])  # noqa: DTZ001
    book.save(tmp_path / "winds.xlsx")
    east, north = read_winds(tmp_path / "winds.xlsx")
    assert (east.at(DAY_S + 7199), north.at(DAY_S + 3600), east.step_s) == (50, -20, 3600)


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_indices, "", "no index is found"),
        (read_indices, "<html>Not found</html>", "no index is found"),
        (read_indices, gfz_text(1, KP), "no index is found"),
        (read_indices, gfz_text(3, KP) + gfz_text(0.5, KP), "line 11: the index changes"),
        (read_indices, gfz_text(3, [-1]), "no values"),
        (read_indices, kyoto("AL", NT), "no values"),
        (read_indices, gfz_json("ap", 10800, KP), "needs the lists"),
        (read_indices, '{"datetime": ["2021-03-04"], "Kp": [1, 2]}', "1 times have 2 values"),
        (read_indices, "time,kp\n2021-03-04,37\n", "is 37, outside 0 to 9; .* not times ten"),
        (read_indices, "time,ae\n2021-03-04,-40\n", "outside 0 to 8000"),
        (read_indices, 'time,ae\n2021-03-04,"1,234"\n', "thousands"),
        (read_indices, "time,kp\n2021-03-04,1\n2021-03-04,2\n", "one row for each time"),
        (read_indices, "time,ae,AE (nT)\n2021-03-04,1,2\n", "two columns"),
        (read_indices, "time,ae,ie\n2021-03-04,1,2\ntime,ie,ae\n", "columns change"),
        (read_indices, "time,kp\n2021-03-04 03:00 EST,1\n", "zones: write times in UTC"),
        (read_indices, "time,kp\n2021-03-04,1", "end it with a line break"),
        (read_winds, "time,east_m_s,north_km_h\n2021-03-04,1,2\n", "no winds"),
        (read_winds, "time,east,north\n2021-03-04,1,2500\n", "give it in m/s"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(saved, read, text, cause):
    with pytest.raises(InputError, match=cause) as refused:
        read(path := saved(text))
    assert str(refused.value).startswith(str(path))


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "none"):
        with pytest.raises(InputError, match="give a file's path"):
            read_indices(path)


SCRAPS = [b"", b"\n", b"\r", b"\0", b'"', b",", b" ", b"-", b"inf", b"nan", b"1e999", b"9" * 30]


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    st.sampled_from(["", "PK\3\4", WINDS, *(text for _, text in FILES.values())]),
    st.lists(
        st.tuples(st.integers(0, 999), st.integers(0, 4), st.sampled_from(SCRAPS) | st.binary()),
        max_size=4,
    ),
)
def test_any_bytes_give_series_or_one_line(tmp_path_factory, text, edits):
    content, path = bytearray(text.encode()), tmp_path_factory.getbasetemp() / "any-index"
    for at, count, scrap in edits:
        at %= len(content) + 1
        content[at : at + count] = scrap
    path.write_bytes(content)
    for read in (read_indices, read_winds):
        try:
            found, said = read(path), str(path)
        except InputError as error:
            found, said = [], str(error)
        assert said.startswith(str(path))
        assert "\n" not in said
        for each in found:
            assert np.isfinite([each.times_s, each.values]).all()
            assert (np.diff(each.times_s) > 0).all()
            assert each.step_s > 0


def test_real_files(data):
    (kp,) = read_indices(data / "indices/Kp_now2020.wdc")
    (hp30,) = read_indices(data / "indices/Hp30_2009-01.json")
    (ie,) = read_indices(data / "indices/iliuie_2024-07-26.csv")
    assert [len(each.values) for each in (kp, hp30, ie)] == [366 * 8, 31 * 48 + 1, 288]
    start_s = datetime(2020, 7, 14, tzinfo=UTC).timestamp()
    assert 3.667 in kp.between(start_s, start_s + 43200).values
    night_s = datetime(2024, 7, 26, 4, tzinfo=UTC).timestamp()
    assert ie.between(night_s - 600, night_s + 600).values.max() == pytest.approx(690, abs=10)
    assert (hp30.name, ie.name, ie.step_s) == ("hp30", "ie_nt", 300)
