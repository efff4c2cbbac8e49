"""Small arrays of any instrument, and ways to read what is drawn of them."""

import html
import re
import urllib.request

import numpy as np

from tidwatch.science import geometry
from tidwatch.stream.quantity import quantities
from tidwatch.stream.records import Event, Observation

START_S = 1_721_952_000.0  # 2024-07-26
PERIOD_S, SPEED_M_S, AZIMUTH_DEG = 1200.0, 150.0, 250.0


def wave_over(quantity, stations=5, step_s=60.0, heights_km=(None,), spread_deg=0.6):
    """Return three hours of a wave of unit size; differential TEC is against the first station."""
    places_deg = np.array([52, 6]) + np.random.default_rng(1).uniform(
        -spread_deg, spread_deg, (stations, 2)
    )
    lags_s = geometry.project(places_deg, (52, 6)) @ geometry.slowness(SPEED_M_S, AZIMUTH_DEG)
    times_s = START_S + np.arange(0, 3 * 3600, step_s)
    values = np.sin(2 * np.pi * (times_s - lags_s[:, None]) / PERIOD_S)
    if quantity == "dtec_tecu":
        values -= values[0].copy()
    return [
        Observation("a", f"s{index}", time_s, quantity, value, *place_deg, alt_km=height_km)
        for index, place_deg in enumerate(places_deg.tolist())
        for time_s, value in zip(times_s.tolist(), values[index].tolist(), strict=True)
        for height_km in heights_km
    ]


def tid(quantity="doppler_hz", **changes):
    """Return the event of `wave_over`."""
    known = {
        **{"id": "a-1", "time_s": START_S + 9000, "status": "updated", "kind": "tid"},
        **{"array": "a", "instrument": "any", "stations": (), "unit": quantities()[quantity].unit},
        **{"start_s": START_S + 3600, "detected_at_s": START_S + 5400, "period_s": PERIOD_S},
        **{"speed_m_s": SPEED_M_S, "azimuth_deg": AZIMUTH_DEG, "wavelength_km": 180.0},
    }
    return Event(**known | changes)


def texts(page, name):
    """Return the text at the start of each element of one name."""
    return [html.unescape(each) for each in re.findall(f"<{name}\\b[^>]*>([^<]*)", page.decode())]


def fetch(url, data=None):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, data, timeout=120) as response:
        return response.read().decode()
