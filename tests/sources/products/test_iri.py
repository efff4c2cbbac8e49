from dataclasses import replace

import numpy as np
import pytest

from tests.soundings import Plane, profiles
from tidwatch.instruments.sounding import Sounding, sample_set
from tidwatch.sources.products import iri

SITE = [(-23.7, 133.9)]


def test_the_f_region_is_denser_by_day_and_under_an_active_sun():
    table = profiles(sites=SITE, hours=24)
    table = table[table.heights_km == 194]
    local_h = (table.times_s / 3600 + 133.9 / 15) % 24
    quiet = iri.log_density(70, table)
    noon, night = quiet[abs(local_h - 12) < 2].mean(), quiet[local_h < 4].mean()
    assert 11.2 < noon < 12
    assert night < noon - 0.4
    assert iri.log_density(180, table).max() > quiet.max() + 0.2


def test_the_model_takes_out_a_dawn_that_is_too_sharp_for_the_splines():
    table = profiles(Plane(), sites=SITE, hours=12, heights=3, noise=0.01)
    table = replace(table, heights_km=160 + (table.heights_km - 160) / 4)
    wave = table.values.copy()
    table.values[:] += iri.log_density(70, table)

    def left_over(**keys):
        departures = sample_set(table, "log_density", Sounding(**keys)).departures
        return np.std(departures) / np.std(wave)

    assert left_over(background="iri", f107_sfu=70) == pytest.approx(1, abs=0.1)
    assert left_over() > 1.2
