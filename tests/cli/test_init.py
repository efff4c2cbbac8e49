from pathlib import Path

import pytest

from tidwatch.config.node import load


@pytest.mark.parametrize("role", ["dongle", "receiver", "hub"])
def test_it_writes_the_example_which_is_valid(tidwatch, tmp_path, role):
    assert tidwatch("init", tmp_path / "a.toml", "--role", role).status == 0
    example = Path(__file__).parents[2] / "examples" / f"{role}.toml"
    assert tidwatch("init", "-", "--role", role).out == example.read_text()
    assert load(tmp_path / "a.toml").array == load(example).array


def test_it_never_overwrites_a_config(tidwatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tidwatch.toml").write_text("mine")
    assert "exists already" in tidwatch("init").refusal
    assert Path("tidwatch.toml").read_text() == "mine"
