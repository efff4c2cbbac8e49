import pytest

from tidwatch.errors import InputError
from tidwatch.sources.indices.files import Surroundings
from tidwatch.stream.records import Tick

TABLE = "time,kp\n2024-07-26T00:00Z,2\n2024-07-26T03:00Z,{}\n"


def test_a_followed_file_may_be_missing_change_and_break(tmp_path, caplog):
    surroundings = Surroundings([path := tmp_path / "kp.csv"], followed=True)
    held = []
    for text in (None, TABLE.format(3), TABLE.format("4-"), "<html>Not found</html>", None):
        if text:
            path.write_text(text)
        surroundings.feed([Tick(0)])
        held.append([round(each.values[-1], 1) for each in surroundings.series])
    assert held == [[], [3], [3.7], [3.7], [3.7]]
    assert caplog.text.count("it is read again when it changes") == 2


def test_a_replay_refuses_what_it_cannot_read(tmp_path):
    (path := tmp_path / "kp.csv").write_text("<html>Not found</html>")
    with pytest.raises(InputError, match=r"kp\.csv"):
        Surroundings([path])
