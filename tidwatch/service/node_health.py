"""Reports the node's queues and backlogs, and applies the store's retention as it does."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from tidwatch.store.log import Store
from tidwatch.stream.graph import Graph
from tidwatch.stream.health import REPORT_S, Health, Part, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation, Tick

_LIVE_REPORT_S = 60.0  # So that a growing backlog shows on a dashboard within minutes.


@dataclass
class NodeHealth(Operator):
    """Yields the node's `Health` by the wall clock if it is `live`, and else by event time.

    What is older than `keep_days` goes from the store, once the `servers` among the `readers`
    have it. The others tell of events, which stay.
    """

    node: str
    graph: Graph
    store: Store
    readers: Collection[str]
    servers: Collection[str]
    keep_days: float | None
    live: bool
    _reported_s: float = 0.0

    heavy = True

    def __post_init__(self) -> None:
        self.accepts = (Tick,) if self.live else (Observation,)

    def process(self, record: Tick | Observation) -> Iterator[Health]:
        now_s = time.time() if isinstance(record, Tick) else record.time_s
        now_s -= now_s % (_LIVE_REPORT_S if self.live else REPORT_S)
        if now_s == self._reported_s or (now_s < self._reported_s and not self.live):
            return
        self._reported_s = now_s
        if self.keep_days:
            # The data's own time counts, so that neither an old recording nor a wrong clock
            # empties the store.
            newest_s = min(now_s, self.store.latest_s(Observation) or now_s)
            self.store.prune(newest_s - self.keep_days * 86400, self.servers)
        behind = self.store.backlog()
        metrics = {f"backlog_{name}": float(behind[name]) for name in self.readers}
        metrics["queued"] = float(max(self.graph.queued().values(), default=0))
        yield Health(Subject(Part.NODE, self.node), now_s, "ok", None, metrics)
