"""A phone, a chat or a mailbox as a destination, through Apprise. Its URL is never shown."""

import logging
import re
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from tidwatch.errors import InputError, require
from tidwatch.sinks.delivery import DeliveryError, Send
from tidwatch.sinks.news import News, digest
from tidwatch.store.log import Store
from tidwatch.stream.health import Health
from tidwatch.stream.records import Event, WaveState

_FORMS = "https://github.com/caronc/apprise#supported-notifications"


class Target:
    """One URL, known by its `number` in the list and by its scheme."""

    def __init__(self, url: str, number: int) -> None:
        for library in ("apprise", "urllib3"):  # They log URLs with their secrets.
            logging.getLogger(library).propagate = False
        self.name = f"notify_{number}"
        self._apprise = require("apprise", extra="notify").Apprise()
        if not self._apprise.add(url):
            raise InputError(f"{self.name}: Apprise cannot use this URL; see {_FORMS}")
        if len(self._apprise) > 1:
            raise InputError(f"{self.name}: this is several URLs; give each by itself")
        self.scheme = url.partition("://")[0].split()[-1]

    async def tell(self, text: str) -> None:
        """Send one message."""
        if not (result := await self._apprise.async_notify(text, "tidwatch")):
            # The rest of what Apprise says may quote the URL.
            status = re.search(r"error=(\d{3})\b", " ".join(e.message for e in result.logs()))
            cause = f"answered {status[1]}" if status else "cannot be reached, or refuses"
            raise DeliveryError(f"the {self.scheme}:// target {cause}")


class Notifier:
    """Tells a target all that follows its cursor in one message. A new one begins at the end."""

    kinds: tuple[type, ...] = (Event, WaveState, Health)

    def __init__(self, target: Target, store: Store) -> None:
        self.name = target.name
        self._target = target
        self._store = store
        self._news = News()
        self._position: int | None = None  # Read so far: in an outage, beyond the cursor.
        if self.name not in store.backlog():
            store.advance(self.name, store.end())

    def unread(self) -> tuple[list[str], int]:
        """Return the sentences that are owed, and the position that they reach."""
        if self._position is None:
            self._position = self._store.cursor(self.name)
            for record in self._store.news(0, self._position):
                self._news.take(record)
                self._news.settle()
        end = self._store.end()
        for record in self._store.news(self._position, end):
            self._news.take(record)
        self._position = end
        return self._news.sentences(), end

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Send]:
        yield self._send

    async def _send(self, sentences: Sequence[str]) -> None:
        if sentences:
            await self._target.tell(digest(sentences))
        self._news.settle()
