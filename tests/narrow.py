"""Listens to a radio with narrow channels, whose stand-in runs as fast as it is read."""

import asyncio
import threading
from contextlib import aclosing

import numpy as np

from tidwatch.config.node import Config
from tidwatch.config.section import validate
from tidwatch.service.wiring import front_ends
from tidwatch.sim.radios.narrow import Antenna
from tidwatch.sim.radios.wideband import steady
from tidwatch.stream.health import Health
from tidwatch.stream.records import Observation, Samples

WGY = {"name": "wgy", "carrier_hz": 810e3, "transmitter": "WGY"}
SHIFT_HZ = 1.2345


def antenna(start_s):
    return Antenna({810e3: steady(SHIFT_HZ, 0.1)}, start_s)


def config(*arrays, **keys):
    source = {"station": "home", "position": "FN33uq", **keys}
    return validate(Config, {"source": [source], "array": arrays or [WGY]}, "config")


def feeds(node):
    return node.source[0].open(node)[0]


def of(kind, records):
    return [record for record in records if isinstance(record, kind)]


class Listener:
    """Keeps a feed's `records`. A stand-in on its `pace` stays within what a socket holds."""

    def __init__(self):
        self.records, self._reached_s, self._moved = [], 0.0, threading.Condition()

    def pace(self, start_s, end_s):
        def wait(time_s):
            with self._moved:
                self._moved.wait_for(lambda: time_s < max(self._reached_s, start_s) + 10, 0.2)
            return time_s < end_s

        return wait

    def listen(self, feed, until_s=None, on_fault=None):
        """Read up to a time, or else to a fault that no `on_fault` sees to."""

        async def read():
            async with asyncio.timeout(120), aclosing(feed.batches) as batches:
                async for batch in batches:
                    self.records += batch
                    if isinstance(last := batch[-1], Health):
                        if not on_fault:
                            return
                        await asyncio.to_thread(on_fault)
                        continue
                    with self._moved:
                        self._reached_s = last.time_s
                        self._moved.notify()
                    if until_s and last.time_s >= until_s:
                        return

        asyncio.run(read())
        return self.records


def fault(node):
    return Listener().listen(feeds(node)[0])[-1].state


def observations(node, feed, records):
    [(_, steps)] = front_ends([feed], node.array)
    made = [each for record in records for each in steps.process(record)]
    return of(Observation, [*made, *steps.finish()])


def worst_error_s(records, start_s):
    """Return how far the tone's phase shows any block to lie from its time."""

    def turns(block):
        elapsed_s = block.time_s - start_s + np.arange(len(block.data)) / block.rate_hz
        return np.angle(block.data @ np.exp(-2j * np.pi * SHIFT_HZ * elapsed_s)) / (2 * np.pi)

    return max(abs(turns(block)) for block in of(Samples, records)) / SHIFT_HZ
