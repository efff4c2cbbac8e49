from dataclasses import replace

import numpy as np
import pytest

from tests.jig import check_operator
from tests.lofar import Table, detector, only
from tidwatch.operators.lofar.cluster import Cluster
from tidwatch.operators.lofar.fit import Fit
from tidwatch.operators.lofar.records import Fits


@pytest.fixture(scope="module")
def fits():
    return detector(Fit).run(Table(40).wave(10, 100, 300, 70).rows())


def count(records):
    return sum(map(len, only(Fits, records)))


def test_it_is_causal(fits):
    check_operator(lambda: Cluster(0.6), fits)


def test_a_waves_fits_are_members_once_each(fits):
    assert 0.9 * count(fits) < count(Cluster(0.6).run(fits)) <= count(fits)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda each: each[::3],
        lambda each: replace(
            each, wave_vector=each.wave_vector * np.resize([1, -1], (len(each), 1))
        ),
    ],
    ids=["sparse", "at odds"],
)
def test_fits_that_are_too_thin_are_noise(fits, spoil):
    spoiled = [spoil(each) if isinstance(each, Fits) else each for each in fits]
    assert not count(Cluster(0.7).run(spoiled))
