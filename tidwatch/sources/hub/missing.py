"""A hub's half of delivery from receivers: it sees which numbers are missing, and asks for them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tidwatch.store.numbers import Sender
from tidwatch.stream import broker, ranges
from tidwatch.stream.health import Health, Part, Reporter, Subject
from tidwatch.stream.ranges import Ranges

MISSING = "some are missing, and have been asked for"
LOST = "some are lost: the receiver no longer has them"

MAX_ORIGINS = 16  # Of one station: a node for each carrier.
_MOST_RANGES = 200  # Beyond this two are joined, and what lies between them comes twice.
_ASK_AGAIN_S, _ASK_ANYWAY_S = 5.0, 60.0  # If the receiver has been heard since, and if not.
_TROUBLE_AFTER_S = 10.0  # What is made good sooner is no news.
_LOSS_SHOWN_S = 3600.0
_GIVE_UP_S = 7 * 86400.0  # A receiver that was replaced never answers.


@dataclass(slots=True)
class _Account:
    """Its times are by a monotonic clock."""

    last: int = 0
    missing: Ranges = ()
    heard_s: float = 0.0
    asked_s: float = -math.inf
    asked_for: int = 0  # How many were missing then.
    missing_since_s: float = math.inf
    lost: int = 0
    lost_s: float = -math.inf
    is_reported: bool = False


class Missing:
    """Keeps an account of each sender. `changes` are what the store has yet to be told."""

    def __init__(
        self, stored: Mapping[Sender, tuple[int, Ranges]], most: int, now_s: float
    ) -> None:
        self._accounts = {key: _Account(*state, heard_s=now_s) for key, state in stored.items()}
        self._most, self._reporter = most, Reporter()
        self._changed: set[Sender] = set()
        self._open = {key for key, each in self._accounts.items() if each.missing}

    def see(self, array: str, station: str, said: broker.Numbers, now_s: float) -> None:
        """Take note of an observation that has been dealt with, or of a receiver's word."""
        if (key := (array, station, said.origin)) not in self._accounts:
            self._make_room(key)
        account = self._accounts.setdefault(key, _Account())
        account.heard_s, last, missing = now_s, said.number or said.last or 0, account.missing
        if last > account.last:
            joins = bool(missing) and missing[-1][1] == account.last
            first = missing[-1][0] if joins else account.last + 1
            missing, account.last = (*missing[: len(missing) - joins], (first, last)), last
        missing = ranges.without(missing, [(said.number, said.number)] if said.number else [])
        if len(missing) > _MOST_RANGES:
            missing = (*missing[:-2], (missing[-2][0], missing[-1][1]))
        account.missing = missing
        self._write_off(account, said.gone, now_s)
        self._changed.add(key)
        if account.missing:
            self._open.add(key)

    def changes(self) -> dict[Sender, tuple[int, Ranges] | None]:
        """Return the accounts that have changed since the last call."""
        changed, self._changed = self._changed, set()
        found = ((key, self._accounts.get(key)) for key in changed)
        return {key: (each.last, each.missing) if each else None for key, each in found}

    def requests(self, now_s: float, *, is_idle: bool) -> Iterator[tuple[str, str]]:
        """Yield each topic and its text. Unless the hub `is_idle`, more is on its way."""
        for key in self._open:
            account, topic = self._accounts[key], broker.topic(key[0], "resend", key[1])
            count, since_s = ranges.count(account.missing), now_s - account.asked_s
            due = count < account.asked_for or (
                account.heard_s > account.asked_s and since_s > _ASK_AGAIN_S
            )
            overdue = min(since_s, now_s - account.missing_since_s) > _ASK_ANYWAY_S
            if count and ((is_idle and due) or overdue):
                account.asked_s, account.asked_for = now_s, count
                wanted = account.missing[: broker.MAX_RANGES]
                yield topic, broker.Numbers(origin=key[2], wanted=wanted).text()
            elif account.asked_for and not count:
                account.asked_s, account.asked_for = -math.inf, 0
                yield topic, ""

    def news(self, now_s: float, time_s: float) -> Iterator[Health]:
        """Report on each sender of which something is or was missing. The date is `time_s`."""
        for key in sorted(self._open):
            account = self._accounts[key]
            if now_s - account.heard_s > _GIVE_UP_S:
                self._write_off(account, account.missing, now_s)
                self._changed.add(key)
            account.missing_since_s = (
                min(account.missing_since_s, now_s) if account.missing else math.inf
            )
            state = MISSING if now_s - account.missing_since_s > _TROUBLE_AFTER_S else "ok"
            state = LOST if now_s - account.lost_s < _LOSS_SHOWN_S else state
            if state != "ok" or account.is_reported:
                subject = Subject(Part.SOURCE, f"observations of {key[1]} in {key[0]}")
                metrics = {
                    "missing": float(ranges.count(account.missing)),
                    "lost": float(account.lost),
                }
                yield from self._reporter.news(Health(subject, time_s, state, None, metrics))
            account.is_reported = state != "ok"
            if not (account.missing or account.is_reported or account.asked_for):
                self._open.remove(key)

    def _write_off(self, account: _Account, gone: Ranges, now_s: float) -> None:
        left = ranges.without(account.missing, (each for each in gone if each[0] <= each[1]))
        if lost := ranges.count(account.missing) - ranges.count(left):
            account.missing, account.lost, account.lost_s = left, account.lost + lost, now_s

    def _make_room(self, new: Sender) -> None:
        own = [key for key in self._accounts if key[:2] == new[:2]]
        if len(own) >= MAX_ORIGINS or len(self._accounts) >= self._most:
            among = own if len(own) >= MAX_ORIGINS else self._accounts
            del self._accounts[oldest := min(among, key=lambda key: self._accounts[key].heard_s)]
            self._changed.add(oldest)
            self._open.discard(oldest)
