import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import tidwatch
from tidwatch.cli._main import main

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_the_index_lists_every_page():
    linked = re.findall(r"\((\w+\.md)\)", (ROOT / "docs/index.md").read_text())
    assert {"index.md", *linked} == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_tutorial_prints_what_it_shows(tmp_path):
    steps = re.findall(r"^\$ (.*)\n((?:[^$`].*\n)*)", (ROOT / "docs/tutorial.md").read_text(), re.M)
    assert len(steps) > 3
    for command, shown in steps:
        arguments = [sys.executable, "-m", *shlex.split(command)]
        done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)
        # The last digits may differ between processors.
        printed, shown = (re.sub(r"-?\d+ *", "0", each) for each in (done.stdout, shown))
        assert printed.startswith(shown.removesuffix("...\n")), command


def test_the_python_page_names_the_whole_api_and_its_examples_run(capsys, monkeypatch, tmp_path):
    text = (ROOT / "docs/python.md").read_text()
    assert not [name for name in tidwatch.__all__ if f"`{name}" not in text]
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "am", "--out", "night", "--format", "wav"]) == 0
    capsys.readouterr()
    from_files, estimator = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    exec(from_files, {})
    assert re.search(r"tid +2[01]\d\.\d+ +17\d\.\d+", capsys.readouterr().out)
    assert (tmp_path / "hanover.png").read_bytes().startswith(b"\x89PNG")
    exec(estimator, {})
    assert re.fullmatch(r"2\d\d m/s towards 1[5-7]\d ± \d°\n", capsys.readouterr().out)
