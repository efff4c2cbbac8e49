import asyncio
import doctest
import inspect
import re
from datetime import UTC, datetime

import pytest

import tidwatch
from tests.samples import WAVE, night, write_table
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


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "InputError"])
def test_every_parameter_is_described(name):
    text = section(name, "Attributes" if inspect.isclass(PUBLIC[name]) else "Parameters")
    described = re.findall(r"^(\w+) : .+\n +\S", text, re.M)
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert not [each for each in parameters if each not in ("self", *described)]


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "wgy.csv", night())


def test_the_functions_give_what_the_commands_print_also_in_a_running_loop(table, request, capsys):
    since = datetime.fromtimestamp(WAVE.start_s, UTC)

    async def notebook():
        options = {"exclude": "hanover", "set": {"watch_points.far": [41, -72]}}
        return tidwatch.detect([table], **options), tidwatch.measure(table, since=since, **options)

    events, wave = asyncio.run(notebook())
    assert capsys.readouterr().out == ""
    command = request.getfixturevalue("tidwatch")
    flags = "--exclude", "hanover", "--set", "watch_points.far=41,-72", "--json"
    assert events == command("detect", table, *flags).lines != []
    assert [wave] == command("measure", table, "--since", since.isoformat(), *flags).lines


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"carier": 1e6}, "no option 'carier'"),
        ({"carrier": "ten"}, "carrier"),
        ({"exclude": ["nobody"]}, "cannot exclude nobody"),
        ({"since": "dawn"}, "--since dawn"),
        ({"summary": "nowhere/s.json"}, "no such folder"),
    ],
)
def test_bad_input_raises_the_exported_error(table, options, cause):
    with pytest.raises(tidwatch.InputError, match=cause):
        tidwatch.detect(table, **options)
