"""The options that ``detect``, ``measure`` and ``report`` share, under the names of their flags."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.service import selection
from tidwatch.service.replay import Inputs, open_inputs
from tidwatch.service.serve import Outputs
from tidwatch.sources.indices.files import Surroundings
from tidwatch.sources.radios import stdin
from tidwatch.stream.records import Span


@dataclass(frozen=True)
class Options:
    """The models of a source and of an array validate most of these."""

    carrier: Sequence[float] | None = None
    transmitter: str | None = None
    position: Sequence[str] | None = None
    exclude: Sequence[str] | None = None
    rate: float | None = None
    centre: float | None = None
    start: str | None = None
    timezone: str | None = None
    sample_type: str | None = None
    set: Sequence[str] | None = None
    array: str | None = None
    since: str | None = None
    until: str | None = None
    activity: Sequence[Path] | None = None
    winds: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    summary: Path | None = None
    store: Path | None = None
    influx: str | None = None
    mqtt: str | None = None
    notify: Sequence[str] | None = field(default=None, repr=False)

    @property
    def span_s(self) -> Span:
        return selection.span_s(self.since, self.until)

    @property
    def outputs(self) -> Outputs:
        return Outputs(self.store, self.influx, self.mqtt, self.notify or ())

    def open(self, paths: Sequence[Path], *written: Path) -> Inputs:
        """Open all that the paths hold, once it is clear that the results can be `written`."""
        outs = list(filter(None, (self.store, self.summary, *written)))
        read = [*paths, *(self.activity or ()), *filter(None, [self.winds])]
        for at, out in enumerate(outs):
            check_writable(out, [*read, *outs[:at]])
        if stdin.PATH in paths and (self.workers or self.scheduler):
            raise InputError("stdin: --workers and --scheduler need files, not a pipe")
        iq = {"rate_hz": self.rate, "centre_hz": self.centre, "start": self.start}
        keys = iq | {
            name: getattr(self, name) for name in ("timezone", "sample_type", "transmitter")
        }
        lists = {"carrier_hz": self.carrier or None, "exclude": self.exclude or None}
        inputs = open_inputs(paths, self.position, self.set, self.array, **keys, **lists)
        config = inputs.config
        activity = self.activity or (config.activity if config else ())
        winds = self.winds or (config.winds if config else None)
        return replace(inputs, surroundings=Surroundings(activity, winds))


def check_writable(out: Path, others: Sequence[Path]) -> None:
    """Refuse a file that could not be saved, or that would replace one of some `others`."""
    if out.is_dir():
        raise InputError(f"{out}: this is a folder; name a file")
    if not out.absolute().parent.is_dir():
        raise InputError(f"{out}: there is no such folder")
    if out.resolve() in (each.resolve() for each in others):
        raise InputError(f"{out}: this file is named twice, and would be overwritten")
