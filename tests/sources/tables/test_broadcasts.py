import pytest

from tidwatch.config.transmitters import Broadcast
from tidwatch.errors import InputError
from tidwatch.sources.tables import broadcasts


def fcc(call, hours, status, lat="N |42 |30 |60.0 ", country="US"):
    site = f"{lat}|W |079 |15 |00.00 "
    return (
        f"|{call:10}|640   kHz |AM |- |NDD |{hours} |A |A |{status} |TOWN |NY |{country} |BL-1 "
        f"|50.0   kW |Directional |- |- |1 |{site}|OWNER, INC. |\n"
    )


def read(tmp_path, text):
    (tmp_path / "list").write_text(text)
    return broadcasts.read(tmp_path / "list")


def test_of_an_fcc_export_the_licensed_night_site_is_taken(tmp_path):
    rows = [
        fcc("WAAA", "Nighttime", "LIC"),
        fcc("WAAA", "Daytime", "LIC", lat="N |41 |0 |0 "),
        fcc("WAAA", "Nighttime", "CP", lat="N |40 |0 |0 "),
        fcc("WDAY", "Daytime", "LIC"),
        fcc("DWOLD", "Unlimited", "LIC"),
        fcc("WNEW", "Unlimited", "APP"),
        fcc("DXYZ", "Unlimited", "CP", lat="S |10 |0 |0 ", country="BR"),
    ]
    assert sorted(read(tmp_path, "AM Query results\n" + "".join(rows))) == [
        Broadcast("DXYZ", 640e3, (-10, -79.25), 50),
        Broadcast("WAAA", 640e3, (42.5167, -79.25), 50),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "# A list\ncall,khz,lat,lon,night_kw,country\nAB,693,52.3,-2.1,2.5,GB\nOFF,1,1,1,0,GB\n",
        "Name;Frequency (kHz);Latitude;Longitude;kW\nAB;693;52,3;-2,1;2,5\n",
        "lon\tlat\tstation\tfrequency\tpower\n-2.1\t52.3\tAB\t0.693 MHz\t2.5\n",
    ],
)
def test_plain_tables(tmp_path, text):
    assert read(tmp_path, text) == [Broadcast("AB", 693e3, (52.3, -2.1), 2.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a,b\n1,2\n", "columns call, khz, lat, lon"), ("call,khz,lat,lon\nAB,693,152,0\n", "line 2")],
)
def test_a_bad_list_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
