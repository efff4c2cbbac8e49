"""Joins feeds, front ends and detectors into a graph."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, Collection, Sequence

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.instruments.base import instruments
from tidwatch.operators.lifecycle import recent_ids
from tidwatch.operators.monitor import Monitor
from tidwatch.operators.surroundings import in_surroundings
from tidwatch.sources.indices.files import Surroundings
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.graph import Graph, Node
from tidwatch.stream.operator import Chain, Fork, Keyed, Map, Operator
from tidwatch.stream.radio import Radio, frequencies
from tidwatch.stream.records import Event, Observation, Skip, Tick

_TICK_S = 5.0  # Half the shortest wait that a detector times by them.


def is_live(feeds: Sequence[Feed]) -> bool:
    """Return whether any feed has no known end."""
    return any(feed.span_s is None for feed in feeds)


def front_ends(
    feeds: Sequence[Feed], arrays: Sequence[Array]
) -> list[tuple[Feed, Operator | None]]:
    """Return the feeds that some array needs, each with the steps that its samples take."""
    needed: list[tuple[Feed, list[Operator]]] = []
    for feed in feeds:
        if feed.radio is None:
            needed.append((feed, []))
        elif made := [
            end for i in instruments().values() if (end := i.front_end(feed.radio, arrays))
        ]:
            needed.append((feed, made))
    radios = [feed.radio for feed in feeds if feed.radio]
    if radios and not any(made for _, made in needed):
        wanted_hz = [
            hz for i in instruments().values() for a in arrays for hz in i.frequencies_hz(a)
        ]
        raise outside_band(wanted_hz or [hz for a in arrays for hz in a.sought_hz], radios)

    used = [feed for feed, _ in needed]
    return [
        (f, Chain(monitor(f.radio, used), Fork(*made)) if f.radio else None) for f, made in needed
    ]


def monitor(radio: Radio, feeds: Sequence[Feed]) -> Monitor:
    """Name a radio's tuning if its station has several, as one may clip and the rest be sound."""
    own = (feed.radio for feed in feeds if feed.radio and feed.radio.station == radio.station)
    several = any(each.centre_hz != radio.centre_hz for each in own)
    return Monitor(radio.station + f" {frequencies([radio.centre_hz])}" * several)


def add_front_ends(graph: Graph, feeds: Sequence[Feed], arrays: Sequence[Array]) -> list[Node]:
    """Add the feeds that some array needs; return the nodes that yield what is to be stored."""
    nodes = []
    for feed, steps in front_ends(feeds, arrays):
        node = graph.source(feed.name, feed.batches)
        if steps:
            name, recorded = f"{feed.name} front end", feed.span_s is not None
            node = graph.operator(name, steps, [node], resumable=recorded)
        nodes.append(node)
    return nodes


def outside_band(carriers_hz: Sequence[float], radios: Sequence[Radio]) -> InputError:
    """Return the error for carriers that no radio hears."""
    bands = ", ".join(dict.fromkeys(radio.band for radio in radios))
    if not carriers_hz:
        return InputError(
            f"which carrier? Give --carrier, or 'carrier_hz'; the samples span {bands}"
        )
    named = ", ".join(f"{carrier_hz:.10g}" for carrier_hz in carriers_hz)
    return InputError(f"the carrier at {named} Hz is outside the band: the samples span {bands}")


def wanted(array: Array, row: Observation) -> Observation | None:
    """Return an observation as an array's detector takes it, or None if it does not."""
    # A store may hold carriers that are no longer named, and rows that name none.
    dropped = row.station in array.exclude or (array.carrier_hz and not array.takes(row.carrier_hz))
    return None if dropped else array.labelled(row)


def detectors(arrays: Sequence[Array], known: Collection[Event] = ()) -> Operator:
    """Return one operator that keeps a detector for each array and quantity.

    Events that are `known` from another run keep their ids.
    """
    watched = {array.name: array for array in arrays if array.detect}
    taken = defaultdict[str, deque[str]](recent_ids)

    def if_wanted(observation: Observation) -> Observation | None:
        array = watched.get(observation.array)
        return wanted(array, observation) if array else None

    def key(record: Observation | Tick | Skip) -> tuple[str, str] | None:
        return (record.array, record.quantity) if isinstance(record, Observation) else None

    def make(first: Observation) -> Operator:
        return instruments()[first.quantity].events(watched[first.array], known, taken[first.array])

    return Chain(Map((Observation,), if_wanted), Keyed((Observation, Tick, Skip), key, make))


def in_context(surroundings: Surroundings) -> Operator:
    """Return the step that adds to each event what the indices and winds now say."""
    return Map((Event,), lambda event: in_surroundings(event, surroundings.series))


def add_detectors(
    graph: Graph, steps: Operator, clock: Sequence[Node], inputs: Sequence[Node]
) -> Node:
    """Add the detectors' node. With no `clock` the run is a replay, which goes in time order."""
    everything = [*clock, *inputs]
    return graph.operator("detectors", steps, everything, in_time_order=not clock, resumable=True)


async def ticks() -> AsyncGenerator[Batch, None]:
    """Beat for ever, so that detectors can tell how long they have waited."""
    while True:
        yield [Tick(time.monotonic())]
        await asyncio.sleep(_TICK_S)
