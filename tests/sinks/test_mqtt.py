import json
from dataclasses import replace

from tests.samples import EVENT
from tests.servers import Subscriber, wait_until
from tidwatch.store.log import Store
from tidwatch.stream.health import Health, Part, Subject

PUBLIC_FIELDS = [
    "schema",
    "id",
    "status",
    "kind",
    "scale",
    "array",
    "instrument",
    "stations",
    "start",
    "detected_at",
    "end",
    "speed_m_s",
    "speed_interval_m_s",
    "azimuth_deg",
    "azimuth_error_deg",
    "period_s",
    "wavelength_km",
    "amplitude",
    "unit",
    "coherence",
    "false_alarms_per_day",
    "flags",
    *("carriers_hz", "wave", "combined", "activity", "origin"),
    *("intrinsic_speed_m_s", "wind_angle_deg"),
]


def publish(tidwatch, mosquitto, tmp_path, *records):
    with Store(tmp_path / "a.db") as store:
        store.append(records)
    with Subscriber(mosquitto) as subscriber:
        assert tidwatch("flush", "--store", store.path, "--mqtt", mosquitto.url).status == 0
        wait_until(
            lambda: any(m.payload == b"offline" and not m.retain for m in subscriber.messages),
            "the end",
        )
    return subscriber


def test_only_a_tid_alerts_and_the_state_is_retained(tidwatch, mosquitto, tmp_path):
    others = [replace(EVENT, id=kind, kind=kind) for kind in ("simultaneous", "terminator")]
    [alert] = publish(tidwatch, mosquitto, tmp_path, *others, EVENT).heard("tidwatch/wgy/alert")
    assert list(alert) == PUBLIC_FIELDS
    assert (alert["start"], alert["end"]) == ("2020-12-10T00:30:00Z", None)
    with Subscriber(mosquitto) as late:
        [state] = wait_until(lambda: late.heard("tidwatch/wgy/state"), "the state")
    assert state == {"state": "tid", "events": [alert]}


def test_a_retraction_reaches_those_who_heard_the_alert(tidwatch, mosquitto, tmp_path):
    retracted = replace(EVENT, status="ended", kind="simultaneous", flags=("retracted",))
    subscriber = publish(tidwatch, mosquitto, tmp_path, EVENT, retracted)
    assert [alert["kind"] for alert in subscriber.heard("tidwatch/wgy/alert")] == [
        "tid",
        "simultaneous",
    ]
    assert subscriber.heard("tidwatch/wgy/state")[-1]["state"] == "quiet"


def test_a_change_of_health_is_told_once_and_names_stay_text(tidwatch, mosquitto, tmp_path):
    states = ("ok", "ok", "silent", "silent")
    reports = [
        Health(Subject(Part.STATION, "a/#"), time_s, state, "wgy")
        for time_s, state in enumerate(states)
    ]
    subscriber = publish(
        tidwatch,
        mosquitto,
        tmp_path,
        *reports,
        Health(Subject(Part.SOURCE, "radio"), 0, "clipping"),
    )
    news = subscriber.heard("tidwatch/wgy/health/a%2F%23")
    assert [(each["subject"], each["state"]) for each in news] == [("a/#", "ok"), ("a/#", "silent")]
    assert json.loads(*subscriber.texts("tidwatch/health/+/radio"))["state"] == "clipping"


def test_an_event_that_grows_past_the_floor_starts_then(tidwatch, mosquitto, tmp_path):
    weak = replace(EVENT, flags=("below_floor",))
    later = [replace(EVENT, status=status) for status in ("updated", "ended")]
    alerts = publish(tidwatch, mosquitto, tmp_path, weak, *later).heard("tidwatch/wgy/alert")
    assert [alert["status"] for alert in alerts] == ["started", "ended"]
