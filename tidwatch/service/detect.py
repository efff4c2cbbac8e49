"""Finds the events in recordings."""

from contextlib import ExitStack

from tidwatch.service import archive
from tidwatch.service.coverage import Coverage
from tidwatch.service.replay import Inputs
from tidwatch.service.serve import Outcome, Outputs, serve
from tidwatch.stream.records import Event, Record
from tidwatch.views import terminal


def detect(
    inputs: Inputs, outputs: Outputs, workers: int | None = None, scheduler: str | None = None
) -> tuple[list[Event], Outcome]:
    """Replay the inputs, here or on Dask, and return each event in its latest state."""
    coverage = Coverage(inputs.feeds, inputs.arrays)
    feeds, arrays = coverage.feeds, inputs.arrays
    with ExitStack() as stack:
        reached = stack.enter_context(terminal.progress("Detecting", feeds))
        if workers or scheduler:
            client = stack.enter_context(archive.cluster(workers, scheduler))
            feed, arrays = archive.reprocessed(client, inputs, feeds)
            feeds = [feed]

        def watch(record: Record) -> None:
            reached(record.time_s)
            coverage.see(record)

        outcome = serve(feeds, arrays, outputs, watch)
    if not outcome.interrupted:
        coverage.conclude()
    return coverage.events, outcome
