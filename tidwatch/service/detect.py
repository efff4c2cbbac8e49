"""Finds the events in recordings."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.service import archive, workers
from tidwatch.service.coverage import Coverage
from tidwatch.service.options import Options
from tidwatch.service.replay import Inputs
from tidwatch.service.serve import Outcome, serve
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Event, Record
from tidwatch.views import summary, terminal


@dataclass(frozen=True)
class Findings:
    """Each event in its latest state. `refusal` says why there could never have been one."""

    events: list[Event]
    summaries: list[summary.Summary]
    outcome: Outcome
    refusal: str | None = None


def detect(paths: Sequence[Path], options: Options) -> Findings:
    """Replay some paths, unless they could never have had an event."""
    findings = replay(options.open(paths).within(options.span_s), options)
    if findings.refusal:
        raise InputError(findings.refusal)
    return findings


def replay(
    inputs: Inputs, options: Options, see: Callable[[Record], object] = lambda record: None
) -> Findings:
    """Replay the inputs, here or on Dask, and save the summary if it is asked for."""
    coverage = Coverage(inputs.feeds, inputs.arrays)
    feeds: Sequence[Feed] = coverage.feeds
    arrays = inputs.arrays
    with ExitStack() as stack:
        if not (on_dask := options.workers or options.scheduler):
            feeds = stack.enter_context(workers.tracked(feeds, arrays))
        reached = stack.enter_context(terminal.progress("Detecting", feeds))
        if on_dask:
            client = stack.enter_context(archive.cluster(options.workers, options.scheduler))
            feed, arrays = archive.reprocessed(client, inputs, feeds)
            feeds = [feed]

        def watch(record: Record) -> None:
            reached(record.time_s)
            coverage.see(record)
            see(record)

        outcome = serve(feeds, arrays, options.outputs, watch, inputs.surroundings)
    if outcome.interrupted:
        return Findings(coverage.events, [], outcome)
    coverage.check_exclusions()
    findings = Findings(coverage.events, coverage.summaries(), outcome, coverage.refusal())
    if options.summary:
        options.summary.write_text(summary.as_json(findings.summaries), encoding="utf-8")
    if not findings.refusal:
        inputs.tell()
        coverage.warn()
    return findings
