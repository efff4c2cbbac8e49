import pytest

from tidwatch.store.log import Store
from tidwatch.stream.health import Health, Part, Reporter, Subject


@pytest.mark.parametrize("name", ["a", "home", "link 1", "array a", "node b", "c clock"])
@pytest.mark.parametrize("part", Part)
def test_a_subject_is_stored_as_itself_whatever_its_name(tmp_path, part, name):
    subject = Subject(part, name)
    of_the_node = part in (Part.NODE, Part.SOURCE, Part.CLOCK)
    health = Health(subject, 1.0, "ok", None if of_the_node else name if subject.is_array else "a")
    with Store(tmp_path / "a.db") as store:
        store.append([health])
        assert store.between(Health, 0, 2) == [health]


def test_a_change_is_told_at_once_and_a_standing_state_every_ten_minutes():
    reporter, subject = Reporter(), Subject(Part.SOURCE, "home")
    states = {0: "ok", 60: "ok", 120: "lost", 540: "lost", 600: "lost", 660: "ok"}
    told_s = [at_s for at_s, state in states.items() if reporter.news(Health(subject, at_s, state))]
    assert told_s == [0, 120, 600, 660]
