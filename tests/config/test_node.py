import gzip
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tidwatch.config.array import Array, Transmitter
from tidwatch.config.node import Config, kinds, load
from tidwatch.errors import InputError
from tidwatch.service.node import outputs_of
from tidwatch.stream.radio import Clock

ROOT = Path(__file__).parents[2]
DONGLE = (ROOT / "examples/dongle.toml").read_text().replace('"home"', '"Malmö"')


def edited(old, new, text=DONGLE):
    assert old in text, f"the example no longer has {old!r}"
    return text.replace(old, new)


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "node.toml"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path)

    return read


@pytest.mark.parametrize(
    "saved",
    [
        DONGLE.encode("utf-8-sig"),
        DONGLE.replace("\n", "\r\n").encode("utf-16"),
        DONGLE.replace("\n", "\r").encode("cp1252"),
        gzip.compress(DONGLE.encode()),
    ],
    ids=["mark", "utf-16", "legacy", "gzip"],
)
def test_a_config_is_read_however_it_was_saved(loaded, saved):
    assert loaded(saved) == loaded(DONGLE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"rtlsdr"', "\u201cRTLSDR\u201d"),
        ("= 1_005_000", "=\u00a01005 kHz"),
        ("1_024_000", '"1.024 MS/s"'),
        ("810_000", '"810kHz"'),
        ("# bias_tee = true", "bias_tee = False"),
        ("-72.286", "\u221272.286"),
        ("[43.705, -72.286]", '"43.705N 72.286W"'),
        ('"rtlsdr"', '"RTLSDR"'),
        ("# One RTL", "```toml\n# One RTL"),
    ],
)
def test_what_can_mean_only_one_thing_is_taken_so(loaded, old, new):
    assert loaded(edited(old, new)) == loaded(DONGLE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"rtlsdr"', "rtlsdr", 'in "quotes"'),
        ("1_005_000", '"1005 km"', "centre_hz: '1005 km' is no frequency"),
        ("1_005_000", "1005,5", "decimal point"),
        ('"tidwatch.db"', r'"C:\Users\ann\tidwatch.db"', "single quotes"),
        ("centre_hz", "center_hz", "source 1.*try 'centre_hz'"),
        ("1_024_000", "500_000", "225,001 to 300,000"),
        ("# upconverter_hz", 'direct_sampling = "q"\nupconverter_hz', "direct sampling ends"),
        ("# serial", "device = 1\nserial", "not both"),
        ('"rtlsdr"', '"rtl_tcp"\nhost = "pi:1234"', "goes in 'port'"),
        ('= "consensus"', '= "WGY"', "frequencies of local"),
        ('= "consensus"', "= true", "frequencies of local"),
        ("# false_alarms_per_day = 0.05", "clock = 1e6", r"goes in its \[\[source"),
        ("# false_alarms_per_day = 0.05", "carrier_hz = 1e6", "not both"),
        ('"rtlsdr"', '"rtl"', "source 1: 'kind' must be one of .*rtlsdr"),
        ("# false_alarms_per_day = 0.05", "lofar.snr = -1", "array 1: lofar: snr"),
        ("# false_alarms_per_day = 0.05", "lofa.snr = 1", "try 'lofar'"),
        ("860_000", "810_000", "share a carrier"),
        ("[43.705, -72.286]", "[143.705, -72.286]", "not on Earth"),
    ],
)
def test_a_slip_gets_its_cause(loaded, old, new, cause):
    with pytest.raises(InputError, match=f"node.toml: .*{cause}"):
        loaded(edited(old, new))


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.sampled_from(re.findall(r"(?m)^(\w+) =", DONGLE)),
    st.sampled_from(["[]", "{}", "[[1]]", "nan", "-1", "1e999", "9" * 5000, '""', "1979-05-27"])
    | st.text(max_size=8),
)
def test_any_value_is_taken_or_refused_in_words(loaded, key, value):
    with suppress(InputError):
        assert loaded(re.sub(f"(?m)^{key} =.*", lambda _: f"{key} = {value}", DONGLE)).source


def test_a_radio_has_the_true_rate_and_is_tuned_past_its_upconverter(loaded):
    text = edited("1_024_000", "1e6", edited("# upconverter_hz", "upconverter_hz"))
    text = edited('= "consensus"', "= [1400e3, 1230e3]", text)
    [source] = loaded(text).source
    assert source.tuned_hz == 126_005_000
    assert 1e6 < source.radio.rate_hz < 1e6 + 0.03
    assert source.radio.clock == Clock((1230e3, 1400e3), 125e6)


def test_paths_are_relative_to_the_file_and_a_path_makes_a_recording(tmp_path):
    (tmp_path / "a.toml").write_text('[[source]]\npath = "night.csv"\n[[array]]\nname = "a"')
    config = load(tmp_path / "a.toml", mqtt="mqtt://127.0.0.1", store=None)
    assert (config.source[0].path, config.store) == (
        tmp_path / "night.csv",
        tmp_path / "tidwatch.db",
    )
    assert config.mqtt == "mqtt://127.0.0.1"


def test_a_hub_publishes_only_its_own_radio_s_stations(loaded):
    assert "anyone" in outputs_of(loaded(DONGLE)).shared
    both = outputs_of(loaded(DONGLE + '[[source]]\nkind = "mqtt"')).shared
    assert "Malmö-WGY" in both
    assert "anyone" not in both


def test_the_manual_lists_every_key():
    manual = (ROOT / "docs/config.md").read_text()
    models = (Config, Array, Transmitter, *(v for k, v in kinds().items() if k != "recording"))
    keys = {key for model in models for key in model.model_fields}
    assert not {key for key in keys if not re.search(rf"`\[*(array\.)?{key}\]*`", manual)}
