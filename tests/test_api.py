import doctest
import inspect
import re

import pytest

import tidwatch
from tidwatch.science.sounding.wave import Wave

# The last two are not exported, but users are handed them.
PUBLIC = {name: getattr(tidwatch, name) for name in tidwatch.__all__} | {
    "SlownessMap.velocity": tidwatch.SlownessMap.velocity,
    "Wave": Wave,
}


def section(name, title):
    """Return the text under a numpydoc heading, or nothing if there is no such heading."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(PUBLIC[name]) or "", flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(title, "")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_as_printed(name):
    # With no globals, an example must import all that it uses, as a reader would have to.
    example = doctest.DocTestParser().get_doctest(section(name, "Examples"), {}, name, None, 0)
    assert any(each.want for each in example.examples), f"{name} has no example with a result"
    report = []
    results = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not results.failed, "".join(report)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_described(name):
    text = section(name, "Attributes" if inspect.isclass(PUBLIC[name]) else "Parameters")
    described = re.findall(r"^(\w+) : .+\n +\S", text, re.M)
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert not [each for each in parameters if each not in ("self", *described)]
