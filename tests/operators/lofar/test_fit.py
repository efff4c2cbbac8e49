import pytest

from tests.jig import check_operator
from tests.lofar import Table, detector, only
from tidwatch.config.array import Array
from tidwatch.instruments.lofar import steps
from tidwatch.operators.lofar.fit import Fit
from tidwatch.operators.lofar.records import Cells
from tidwatch.operators.lofar.transform import Transform


@pytest.fixture(scope="module")
def cells():
    return only(Cells, detector(Transform).run(Table(30).wave(5, 100, 300, 70).rows()))


def fit(**settings):
    return only(Fit, steps(Array(name="a", lofar=settings)))[0]


def test_it_is_causal(cells):
    check_operator(fit, cells)


@pytest.mark.parametrize(
    "rule",
    [{"chi_squared": 0.01}, {"relative_error": 0.001}, {"weakest_tecu": 0.01}, {"longest_km": 10}],
    ids=lambda rule: next(iter(rule)),
)
def test_each_rule_rejects(cells, rule):
    assert sum(map(len, fit().run(cells))) > 100
    assert not fit(**rule).run(cells)
