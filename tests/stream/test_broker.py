import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tidwatch.stream import broker
from tidwatch.stream.quantity import quantities
from tidwatch.stream.records import Observation

SEEDED = settings(derandomize=True, max_examples=60, deadline=None, database=None)
GOOD = json.loads(
    broker.encode(Observation("wgy", "hanover", 1.7e9, "doppler_hz", 0.1, 43.0, -73.0))
)

names = st.text(min_size=1, max_size=broker.MAX_NAME_LENGTH)
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=3
)


@SEEDED
@given(
    st.builds(
        Observation,
        names,
        names,
        st.floats(0, 4e9),
        st.sampled_from(list(quantities())),
        st.floats(-1e9, 1e9),
        st.floats(-90, 90),
        st.floats(-180, 180),
        sigma=st.none() | st.floats(0, 10),
        reference=st.booleans(),
    )
)
def test_an_observation_survives_the_trip(observation):
    assert broker.decode(broker.encode(observation).encode()) == observation


def test_the_longest_names_fit_in_a_message():
    name = "\N{SATELLITE}" * broker.MAX_NAME_LENGTH
    observation = Observation(name, name, 1.7e9, "doppler_hz", 0.1, 43.0, -73.0)
    assert broker.decode(broker.encode(observation).encode()) == observation


@SEEDED
@given(st.binary(), st.integers(0, 150))
def test_damaged_bytes_raise_nothing_but_value_errors(damage, at):
    whole = json.dumps(GOOD).encode()
    for payload in (damage, whole[:at] + damage + whole[at + 1 :]):
        with suppress(ValueError):
            assert isinstance(broker.decode(payload), Observation)


@SEEDED
@given(st.sampled_from([*GOOD, "alt_km", "sigma", "snr_db", "spread"]), anything)
def test_a_field_is_refused_or_read_as_it_was_written(key, value):
    try:
        observation = broker.decode(json.dumps(GOOD | {key: value}).encode())
    except ValueError:
        return
    assert json.loads(broker.encode(observation)).get(key) == value


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"schema": 2}, "schema"),
        ({"value": float("nan")}, "value"),
        ({"value": "0.1"}, "value"),
        ({"quantity": "doppler_hz\n"}, "quantity"),
        ({"lat_deg": 91}, "lat_deg"),
        ({"sigma": -1}, "sigma"),
        ({"padding": "x" * broker.MAX_MESSAGE_BYTES}, "longer than"),
    ],
)
def test_a_refusal_names_the_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        broker.decode(json.dumps(GOOD | change).encode())


def test_a_newer_receiver_may_add_fields():
    assert broker.decode(json.dumps(GOOD | {"antenna": "loop"}).encode()).station == "hanover"


@SEEDED
@given(names, names)
def test_a_name_is_one_level_of_a_topic_and_no_other_name_s(one, other):
    topic = broker.topic(one, "observations")
    assert topic.count("/") == 2
    assert not {"+", "#", "\0", "\uffff"} & set(topic)
    assert (topic == broker.topic(other, "observations")) == (one == other)
