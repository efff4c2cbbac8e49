"""The address of a server, and the secrets that go with it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from tidwatch.errors import InputError

_PORTS = {"http": 8086, "https": 443, "mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Server:
    """Where a server is and how to log in. Neither `str` nor `repr` shows a secret."""

    scheme: str
    host: str
    port: int
    path: str = ""
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    ca_file: str | None = None

    @classmethod
    def influx(cls, url: str) -> Self:
        """Read ``http://HOST:PORT/DATABASE``."""
        server = cls._parse(url, "influx", "http", "http://HOST:PORT/DATABASE")
        if not server.path:
            raise InputError(f"the influx address names no database: write {server}/DATABASE")
        return server

    @classmethod
    def mqtt(cls, url: str) -> Self:
        """Read ``mqtt://HOST:PORT``."""
        return cls._parse(url, "mqtt", "mqtt", "mqtt://HOST:PORT")

    @classmethod
    def _parse(cls, url: str, name: str, scheme: str, form: str) -> Self:
        prefix = f"TIDWATCH_{name.upper()}"
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            parts = None
        # The text is never quoted back, as it may hold a password.
        if not parts or parts.scheme not in (scheme, f"{scheme}s") or not parts.hostname:
            raise InputError(f"the {name} address must look like {form}")
        if parts.password is not None or parts.query:
            raise InputError(f"the {name} address must hold no secret: set {prefix}_PASSWORD")
        user = unquote(parts.username) if parts.username else secret(f"{prefix}_USER")
        login = user, secret(f"{prefix}_PASSWORD"), secret(f"{prefix}_TOKEN")
        place = parts.hostname, port or _PORTS[parts.scheme], unquote(parts.path).strip("/")
        return cls(parts.scheme, *place, *login, os.environ.get(f"{prefix}_CA_FILE"))

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def secret(variable: str) -> str | None:
    """Return an environment variable, or the content of the file that its ``_FILE`` names."""
    path = os.environ.get(f"{variable}_FILE")
    if not path:
        return os.environ.get(variable) or None
    try:
        return Path(path).read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {variable}_FILE, {path}") from error
