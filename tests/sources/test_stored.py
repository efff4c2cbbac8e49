"""A store as an input, and as a table."""

from dataclasses import replace

import pytest

from tests.recorded import rows as read
from tests.samples import WAVE, night, states
from tidwatch.store.log import Store
from tidwatch.stream import utc

ROWS = [replace(row, carrier_hz=810e3) for row in night()]


@pytest.fixture
def path(tmp_path):
    with Store(tmp_path / "month.db") as store:
        store.append(ROWS)
    return store.path


def test_a_store_gives_what_its_observations_gave_live_and_is_left_as_it_was(tidwatch, path):
    before = path.read_bytes()
    [tid] = tidwatch("detect", path, "--json").tids
    live = states(ROWS)[-1]
    assert (tid["id"], tid["speed_m_s"]) == (live.id, pytest.approx(live.speed_m_s, rel=1e-3))
    assert path.read_bytes() == before


def test_its_table_reads_back_the_same(tidwatch, path, tmp_path):
    with Store(path) as store:
        odd = replace(ROWS[0], station='Zoë, "at home"', reference=True, snr_db=12.5)
        store.append([odd])
    table = tmp_path / "table.csv"
    table.write_text(tidwatch("observations", "--store", path).out, encoding="utf-8")
    back, wanted = (
        sorted(e, key=lambda r: (r.station, r.time_s)) for e in (read(table), [*ROWS, odd])
    )
    for name in ("station", "reference", "carrier_hz"):
        assert [getattr(row, name) for row in back] == [getattr(row, name) for row in wanted]
    for name, within in (("time_s", 1e-3), ("value", 1e-5), ("lat_deg", 1e-4), ("snr_db", 0.1)):
        values = [getattr(row, name) for row in wanted]
        assert [getattr(row, name) for row in back] == pytest.approx(values, abs=within)


def test_a_span_of_it(tidwatch, path):
    span = "--since", utc.iso(WAVE.start_s), "--until", utc.iso(WAVE.end_s)
    lines = tidwatch("observations", "--store", path, *span).out.splitlines()
    assert len(lines) - 1 == sum(WAVE.start_s <= row.time_s <= WAVE.end_s for row in ROWS)


def test_its_arrays_stay_apart(tidwatch, path):
    with Store(path) as store:
        store.append(replace(row, array="twin") for row in ROWS)
    assert {tid["array"] for tid in tidwatch("detect", path, "--json").tids} == {"wgy", "twin"}
    assert len(tidwatch("detect", path, "--array", "twin", "--json").tids) == 1
    assert "choose from twin, wgy" in tidwatch("observations", "--store", path).refusal


def test_refusals(tidwatch, path, tmp_path):
    assert "would be overwritten" in tidwatch("detect", path, "--store", path).refusal
    with Store(tmp_path / "empty.db") as empty:
        pass
    assert "no observations in it" in tidwatch("detect", empty.path).refusal
    path.write_bytes(path.read_bytes()[:20_000])
    assert path.name in tidwatch("detect", path).refusal
