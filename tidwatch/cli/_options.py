"""The options that several commands share, and the exit statuses."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tidwatch.config.units import hertz

if TYPE_CHECKING:
    from tidwatch.service.serve import Outcome

BAD_INPUT = 2
STILL_OWED = 3


def frequency(*names: str, help: str) -> Any:
    """Return an option whose value may have a unit."""
    return typer.Option(*names, metavar="HZ", parser=_hertz, help=help)


def _hertz(text: str) -> float:
    try:
        return hertz(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


Json = Annotated[bool, typer.Option("--json", help="Print JSON lines and nothing else.")]
StorePath = Annotated[Path | None, typer.Option("--store", help="The SQLite store.")]
InfluxUrl = Annotated[
    str | None, typer.Option("--influx", metavar="URL", help="http://HOST:PORT/DATABASE")
]
MqttUrl = Annotated[str | None, typer.Option("--mqtt", metavar="URL", help="mqtt://HOST:PORT")]
NotifyUrls = Annotated[
    list[str] | None,
    typer.Option("--notify", metavar="URL", help="Such as ntfys://TOPIC; may be repeated."),
]
Activity = Annotated[
    list[Path] | None,
    typer.Option("--activity", metavar="FILE", help="Kp, Hp30, AE or IE; may be repeated."),
]
Winds = Annotated[
    Path | None, typer.Option("--winds", metavar="FILE", help="Of time, east_m_s and north_m_s.")
]
Seed = Annotated[int, typer.Option(min=0, help="Chooses the simulated noise.")]
ArrayName = Annotated[str | None, typer.Option("--array", metavar="NAME", help="One array only.")]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="Such as 2024-07-26T05:00, UTC.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="The end, likewise.")]
Rate = Annotated[float | None, frequency(help="Samples a second, for raw IQ.")]
Centre = Annotated[float | None, frequency("--centre", "--center", help="The IQ's tuning.")]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="When each station's first file begins, in UTC.")
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="Of times that name none: UTC-5, America/New_York, ..."),
]
SampleType = Annotated[str | None, typer.Option(metavar="TYPE", help="cu8, cs16, cf32, ...")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any key of a config file's [[array]]."),
]


def tell(text: str, fields: dict[str, Any], *, as_json: bool) -> None:
    """Print what a command has done, for people or for scripts."""
    from tidwatch.sinks.jsonlines import json_line

    print(json_line(fields) if as_json else text, flush=True)


def exit_for(outcome: "Outcome", store: Path | None) -> None:
    """Leave with status 3 if a server is still owed data."""
    if not outcome.delivered:
        advice = f"run 'tidwatch flush --store {store}' with the same addresses later"
        fate = advice if store else "with --store it would have been kept for 'tidwatch flush'"
        print(f"tidwatch: not everything was delivered; {fate}", file=sys.stderr)
        raise typer.Exit(STILL_OWED)
