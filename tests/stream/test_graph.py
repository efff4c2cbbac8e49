import asyncio
import threading

import pytest

from tidwatch.stream.graph import QUEUE_BATCHES, Graph, NodeError
from tidwatch.stream.operator import Map, Operator
from tidwatch.stream.records import Tick


def ticks(*batches):
    return [[Tick(time_s) for time_s in batch] for batch in batches]


def collect(graph, inputs, **options):
    seen = []
    graph.operator(
        "collect", Map((Tick,), lambda tick: seen.append(tick.time_s)), inputs, **options
    )
    return seen


def run(graph):
    asyncio.run(asyncio.wait_for(graph.run(), 60))


class Hold(Operator):
    accepts = (Tick,)

    def __init__(self):
        self.held = []

    def process(self, record):
        self.held.append(record)
        return ()

    def finish(self):
        return self.held


def test_inputs_merge_in_time_order_whatever_their_batches():
    graph = Graph()
    sources = [
        graph.source("one batch", ticks(range(0, 90, 3))),
        graph.source("many", ticks(*([time_s] for time_s in range(1, 90, 3)))),
        graph.source("two", ticks(range(2, 50, 3), range(50, 90, 3))),
        graph.source("none", []),
    ]
    seen = collect(graph, sources, in_time_order=True)
    run(graph)
    assert seen == list(range(90))


def test_a_slow_node_holds_its_source_back():
    made, leads = [], []

    def batches():
        for time_s in range(100):
            made.append(time_s)
            yield [Tick(time_s)]

    def slowly(tick):
        threading.Event().wait(0.002)
        leads.append(len(made) - tick.time_s)

    graph, slow = Graph(), Map((Tick,), slowly)
    slow.heavy = True
    graph.operator("slow", slow, [graph.source("fast", batches())])
    run(graph)
    assert len(leads) == 100
    assert max(leads) <= QUEUE_BATCHES + 2


def test_heavy_work_is_off_the_loop():
    threads = []
    graph, heavy = Graph(), Map((Tick,), lambda _: threads.append(threading.current_thread()))
    heavy.heavy = True
    graph.operator("heavy", heavy, [graph.source("source", ticks([1]))])
    run(graph)
    assert threads != [threading.main_thread()]
    assert len(threads) == 1


def test_a_failing_node_stops_the_run_with_its_name_and_cause():
    async def endless():
        while True:
            yield [Tick(0)]

    graph = Graph()
    broken = Map((Tick,), lambda tick: Tick(1 / tick.time_s))
    graph.operator("divider", broken, [graph.source("endless", endless())])
    with pytest.raises(NodeError, match="divider: division by zero") as raised:
        run(graph)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(("resumable", "expected"), [(False, [1, 2]), (True, [])])
def test_a_stop_ends_a_silent_source_and_drains_the_graph(resumable, expected):
    graph, closed = Graph(), []

    async def falls_silent():
        try:
            yield ticks([1, 2])[0]
            graph.stop()
            await asyncio.Event().wait()
        finally:
            closed.append(True)

    source = graph.source("radio", falls_silent())
    seen = collect(graph, [graph.operator("hold", Hold(), [source], resumable=resumable)])
    run(graph)
    assert seen == expected
    assert closed
