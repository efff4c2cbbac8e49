from dataclasses import replace

import pytest

from tests.samples import changed, ring, write_table
from tests.views.web.pages import tid, wave_over
from tidwatch.stream.records import Event, Observation
from tidwatch.views.web.report import report

MARKED_UP = '<img src=x onerror="alert(1)">&amp;'
IMAGES_DECODE = """() => Promise.all([...document.querySelectorAll("image")].map(async (each) => {
    const image = Object.assign(new Image(), { src: each.getAttribute("href") });
    await image.decode();
    return image.width;
}))"""


def overflow(tab):
    """Return how far the document sticks out of the window, sideways and downwards."""
    script = "root => [root.scrollWidth - innerWidth, root.scrollHeight - innerHeight]"
    return tab.locator("html").evaluate(script)


def test_the_page_draws_and_an_alert_arrives_and_then_it_goes_stale(night, store, served, tab):
    alert_s = next(each.time_s for each in night if isinstance(each, Event) and each.is_alert)
    store.append(each for each in night if each.time_s < alert_s)
    last = next(each for each in night if isinstance(each, Observation) and each.reference)
    store.append([replace(last, station=MARKED_UP)])
    server = served(["wgy"])
    tab.goto(server.url)
    assert tab.inner_text("h1") == "No TID is passing wgy."
    assert tab.locator(".stations image").count() == 6
    assert MARKED_UP in tab.inner_text(".stations")

    store.append(each for each in night if alert_s <= each.time_s < alert_s + 1800)
    tab.wait_for_selector("h1:has-text('A medium-scale TID is passing wgy, heading south')")
    assert "TID" in tab.inner_text(".events td .badge")
    assert tab.locator(".plan .arrow").bounding_box()["height"] > 50
    assert tab.locator(".stations .trace").last.bounding_box()["width"] > 200
    assert len(tab.evaluate(IMAGES_DECODE)) == 7
    assert overflow(tab) == [0, 0]
    tab.set_viewport_size({"width": 360, "height": 740})
    assert overflow(tab)[0] == 0
    assert not tab.complaints
    assert {url for url in tab.requests_made if not url.startswith("data:")} == {server.url}

    assert not tab.is_visible(".lost")
    server.close()
    tab.wait_for_selector(".lost:has-text('This page is stale')")


def test_a_report_opens_from_one_file(night, store, tab, tmp_path):
    store.append(night)
    path = tmp_path / "report.html"
    path.write_bytes(report(store, store.events(), lambda _: None))
    tab.goto(path.as_uri())
    titles = [text.splitlines()[0] for text in tab.locator("h3").all_inner_texts()]
    assert {"Aligned traces", "Slowness", "Estimators", "Direction"} <= set(titles)
    assert "Spectrograms at 810 kHz" in titles
    for method in ("slowness map", "triad", "sine fit", "least squares"):
        assert method in tab.inner_text(".estimators")
    assert len(tab.evaluate(IMAGES_DECODE)) == 8
    assert not tab.complaints
    assert [url for url in tab.requests_made if not url.startswith("data:")] == [path.as_uri()]


def test_a_link_shows_another_carrier(store, served, tab):
    store.append(replace(r, carrier_hz=hz) for r in wave_over("doppler_hz") for hz in (5e6, 10e6))
    tab.goto(served(["a"]).url)
    assert "at 5 MHz" in tab.inner_text(".stations h3")
    tab.click("nav.carriers >> text=10 MHz")
    tab.wait_for_selector(".stations h3:has-text('at 10 MHz')")
    assert overflow(tab) == [0, 0]


@pytest.mark.parametrize(("files", "figure"), [("tidwatch.toml", "along"), ("hanover*", "wavelet")])
def test_a_report_on_recordings_fits_a_desktop_and_a_phone(tidwatch, tab, tmp_path, files, figure):
    assert tidwatch("simulate", "am", "--out", tmp_path, "--format", "wav").status == 0
    [path], out = tmp_path.glob(files), tmp_path / "report.html"
    assert tidwatch("report", path, "--out", out).status == 0
    tab.goto(out.as_uri())
    assert len(tab.evaluate(IMAGES_DECODE)) >= 2
    for width in (1440, 360):
        tab.set_viewport_size({"width": width, "height": 800})
        assert overflow(tab)[0] == 0
        for name in ("spectrograms", figure):
            assert tab.locator(f".{name}").first.bounding_box()["width"] > width / 3
    assert not tab.complaints


def test_a_station_s_time_axes_line_up(tidwatch, tab, tmp_path):
    table, out = write_table(tmp_path / "t.csv", wave_over("doppler_hz", 1)), tmp_path / "r.html"
    assert tidwatch("report", table, "--out", out).status == 0
    tab.goto(out.as_uri())
    for width in (1440, 360):
        tab.set_viewport_size({"width": width, "height": 800})
        upper, lower = (
            tab.locator(f".{name} .plot").last.bounding_box()
            for name in ("spectrograms", "wavelet")
        )
        assert (upper["x"], upper["width"]) == pytest.approx((lower["x"], lower["width"]), abs=1)


def test_a_phone_shows_every_column_of_the_events(store, tab, tmp_path):
    wave = tid(array="wwv-2024-07-26", speed_interval_m_s=(120.0, 1800.0), azimuth_error_deg=17.0)
    events = [wave, replace(wave, id="2", kind="simultaneous")]
    (path := tmp_path / "report.html").write_bytes(report(store, events, lambda _: None))
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.goto(path.as_uri())
    assert tab.locator(".events .scrolls").evaluate("e => e.scrollWidth - e.clientWidth") == 0


def test_names_stay_text_in_a_report_on_a_table(tidwatch, tab, tmp_path):
    rows = changed(ring().observations("wgy"), "hanover", lambda row: {"station": MARKED_UP})
    table, out = write_table(tmp_path / "t.csv", rows), tmp_path / "report.html"
    assert tidwatch("report", table, "--out", out).status == 0
    tab.goto(out.as_uri())
    assert MARKED_UP in tab.inner_text(".summary")
    assert tab.locator("img[onerror]").count() == 0
    assert not tab.complaints
