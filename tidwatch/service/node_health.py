"""Reports the node's queues and backlogs, and applies the store's retention as it does."""

import time
from collections.abc import Collection, Iterator

from tidwatch.sinks.store import Store
from tidwatch.stream.graph import Graph
from tidwatch.stream.health import REPORT_S, Health, Part, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation, Tick

_LIVE_REPORT_S = 60.0  # So that a growing backlog shows on a dashboard within minutes.


class NodeHealth(Operator):
    """Yields the node's `Health` by the wall clock if it is `live`, and else by event time.

    What is older than `keep_days` goes from the store, once the `readers` have delivered it.
    """

    heavy = True

    def __init__(
        self,
        node: str,
        graph: Graph,
        store: Store,
        readers: Collection[str],
        keep_days: float | None,
        live: bool,
    ) -> None:
        self.accepts = (Tick,) if live else (Observation,)
        self._subject = Subject(Part.NODE, node)
        self._graph = graph
        self._store = store
        self._readers = readers
        self._keep_days = keep_days
        self._every_s = _LIVE_REPORT_S if live else REPORT_S
        self._reported_s = 0.0

    def process(self, record: Tick | Observation) -> Iterator[Health]:
        now_s = time.time() if isinstance(record, Tick) else record.time_s
        now_s -= now_s % self._every_s
        if now_s == self._reported_s or (
            now_s < self._reported_s and isinstance(record, Observation)
        ):
            return
        self._reported_s = now_s
        if self._keep_days:
            # The data's own time counts, so that neither an old recording nor a wrong clock
            # empties the store.
            newest_s = min(now_s, self._store.latest_s(Observation) or now_s)
            self._store.prune(newest_s - self._keep_days * 86400, self._readers)
        behind = self._store.backlog()
        metrics = {f"backlog_{name}": float(behind[name]) for name in self._readers}
        metrics["queued"] = float(max(self._graph.queued().values(), default=0))
        yield Health(self._subject, now_s, "ok", None, metrics)
