import pytest

from benchmarks._hurried import hurried_stamp
from tests.radios import Librtlsdr
from tests.servers import Subscriber, free_port
from tidwatch.sim.doppler.ring import RECEIVERS_DEG
from tidwatch.sim.radios.dongle import Crystal, Dongle
from tidwatch.sim.radios.rtltcp import RtlTcpServer, in_real_time
from tidwatch.sim.radios.wideband import steady
from tidwatch.sources.radios import live, timing


@pytest.fixture
def config(tidwatch, tmp_path):
    def write(role, **changes):
        text = tidwatch("init", "-", "--role", role).out
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "node.toml").write_text(text)
        return tmp_path / "node.toml"

    return write


def receiver(config, server):
    return config(
        "receiver", **{"1234": str(server.port), "1_005_000": "815e3", "1_024_000": "50e3"}
    )


def test_a_receiver_is_listened_to_in_real_time(tidwatch, config, mosquitto, monkeypatch):
    monkeypatch.setattr(timing, "SETTLE_S", 1.0)
    stations = {810e3: steady(0, 0.05)} | {hz: steady(0, 0.1) for hz in (800e3, 820e3, 830e3)}
    with (
        RtlTcpServer(in_real_time(Dongle(stations, Crystal(20)))) as server,
        Subscriber(mosquitto) as heard,
    ):
        result = tidwatch("check", receiver(config, server), "--mqtt", mosquitto.url)
    assert result.status == 0, result.err
    assert "810 kHz is" in result.out
    assert "-16 Hz off" in result.out
    assert "hanover clock: +20 ppm" in result.out
    assert not heard.messages


def test_a_radio_needs_no_carrier_for_a_well_known_transmitter(tidwatch, tmp_path, monkeypatch):
    monkeypatch.setattr(live, "stamp", hurried_stamp(1.7e9, 50e3))
    dongle = Dongle({5e6: steady(0, 0.05)})
    with RtlTcpServer(lambda *tuning: dongle.samples(*tuning, 0, 60)) as server:
        (tmp_path / "node.toml").write_text(
            f'[[source]]\nkind = "rtl_tcp"\nport = {server.port}\nstation = "home"\n'
            'position = [42, -90]\ncentre_hz = 5.01e6\nrate_hz = 50e3\nclock = "trusted"\n'
            '[[array]]\nname = "wwv"\ntransmitter = "WWV"\ndetect = false\n'
        )
        result = tidwatch("check", tmp_path / "node.toml")
    assert result.status == 0, result.err
    assert "stations by carrier: 5 MHz at 1\n" in result.out


def test_clipping_and_a_missing_reference_are_faults(tidwatch, config, mosquitto, monkeypatch):
    monkeypatch.setattr(live, "stamp", hurried_stamp(1.7e9, 50e3))
    dongle = Dongle({}, noise=0.6)
    with RtlTcpServer(lambda *tuning: dongle.samples(*tuning, 0, 60)) as server:
        result = tidwatch("check", receiver(config, server), "--mqtt", mosquitto.url)
    assert result.refusal.endswith("clipping: lower the gain (and 1 more)")
    assert "810 kHz is not heard" in result.out
    assert "fault hanover clock: no usable clock reference" in result.out


def test_without_a_dongle_there_is_one_line_and_the_array_is_still_described(
    tidwatch, config, monkeypatch
):
    Librtlsdr(monkeypatch, serials=())
    assert "plugged in" in tidwatch("run", config("dongle")).refusal
    result = tidwatch("check", config("dongle"))
    assert "plugged in" in result.refusal
    assert "5 stations (home-CJBC" in result.out


def test_a_hub_reaches_its_servers_and_says_what_it_resolves(tidwatch, config, mosquitto, influxd):
    servers = ("--mqtt", mosquitto.url, "--influx", influxd.database())
    lines = tidwatch("check", config("hub"), "--json", *servers).lines
    assert {line["subject"] for line in lines} == {"store", "influx", "mqtt", "array wgy"}
    assert {line["level"] for line in lines} == {"ok"}
    assert any("aperture of 246 km" in line["message"] for line in lines)
    wrong = tidwatch("check", config("hub"), *servers[:3], f"{influxd.url}/missing")
    assert "create the database" in wrong.refusal


def test_every_fault_is_found_in_one_go(tidwatch, config, tmp_path):
    nobody = f"127.0.0.1:{free_port()}"
    servers = ("--mqtt", f"mqtt://{nobody}", "--influx", f"http://{nobody}/tidwatch")
    result = tidwatch("check", config("hub"), "--store", tmp_path / "missing" / "a.db", *servers)
    assert result.refusal.endswith("(and 2 more)")


@pytest.mark.parametrize(
    ("places_deg", "verdict"),
    [
        (list(RECEIVERS_DEG.values())[:2], "three stations are needed"),
        ([(40, -70), (41, -70), (42, -70)], "stand in a line"),
    ],
)
def test_an_array_that_could_never_alert_is_a_fault(tidwatch, tmp_path, places_deg, verdict):
    rows = (f"2024-01-01T00:00:00Z,s{n},{lat},{lon},0.1" for n, (lat, lon) in enumerate(places_deg))
    (tmp_path / "a.csv").write_text("\n".join(["time,station,lat,lon,doppler_hz", *rows]))
    (tmp_path / "a.toml").write_text('[[source]]\npath = "a.csv"\n[[array]]\nname = "a"')
    assert verdict in tidwatch("check", tmp_path / "a.toml").refusal


def test_an_instrument_s_table_is_checked_before_any_data_comes(tidwatch, config, mosquitto):
    path = config("hub", **{"[array.receivers]": "lofar.colour = 1\n[array.receivers]"})
    assert "lofar: unknown key 'colour'" in tidwatch("check", path, "--mqtt", mosquitto.url).refusal
