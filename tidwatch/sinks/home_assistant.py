"""The messages from which Home Assistant makes an array's sensors. They read its state topic."""

import json
import re
from collections.abc import Iterator

from tidwatch.sinks.sender import Message
from tidwatch.stream import broker

STATUS = "homeassistant/status"  # It says "online" here when it starts.


def _measure(name: str, field: str, unit: str, **more: str) -> dict[str, object]:
    """The newest TID's field. "None" makes a sensor unknown, where nothing would leave it stale."""
    return {
        "name": name,
        "value_template": f"{{{{ value_json.events[-1].{field} if value_json.events else None }}}}",
        "unit_of_measurement": unit,
        "suggested_display_precision": 0,
        **more,
    }


_ENTITIES: dict[tuple[str, str], dict[str, object]] = {
    ("binary_sensor", "passing"): {
        "name": "TID passing",
        "value_template": "{{ value_json.state }}",
        "payload_on": "tid",
        "payload_off": "quiet",
    },
    ("sensor", "speed"): _measure("Speed", "speed_m_s", "m/s", state_class="measurement"),
    # Statistics would average 359° and 1° to south.
    ("sensor", "direction"): _measure("Direction", "azimuth_deg", "°"),
    ("sensor", "period"): _measure("Period", "period_s", "s", device_class="duration"),
}


def discovery(node: str, array: str) -> Iterator[Message]:
    """Yield the retained config of each entity. An array is one device."""
    for (component, key), entity in _ENTITIES.items():
        config = entity | {
            "unique_id": broker.topic(node, array, key),
            "state_topic": broker.topic(array, "state"),
            "availability_topic": broker.topic("status", node),
            "device": {"identifiers": [broker.topic(node, array)], "name": f"tidwatch {array}"},
        }
        topic = f"homeassistant/{component}/{_id(node)}/tidwatch_{_id(array)}_{key}/config"
        yield topic, json.dumps(config), True


def _id(name: str) -> str:
    """Home Assistant allows few characters. The others' codes keep names apart."""
    return re.sub(r"[^a-zA-Z0-9_-]", lambda found: f"_{ord(found[0]):x}", name)
