"""HTML and SVG elements. Any plain string is escaped, so a station's name can only be text."""

import base64
import hashlib
from collections.abc import Iterable
from functools import cache
from html import escape
from importlib.resources import files
from typing import TypeAlias

Content: TypeAlias = str | Iterable["Content"] | None


class Markup(str):
    """Text that is HTML already."""


def join(*contents: Content) -> Markup:
    """Put contents in a row, leaving out those that are None."""
    return Markup("".join(_text(each) for each in contents if each is not None))


def _text(content: str | Iterable[Content]) -> str:
    if isinstance(content, Markup):
        return content
    return escape(content) if isinstance(content, str) else join(*content)


def tag(selector: str, *contents: Content, **attributes: str | float | None) -> Markup:
    """Return an element: ``tag("p.note", "text", aria_label="x")`` is a `p` of class `note`."""
    name, *classes = selector.split(".")
    attributes["class"] = " ".join(filter(None, classes)) or None
    given = ((key.replace("_", "-"), each) for key, each in attributes.items() if each is not None)
    written = "".join(f' {key}="{_quoted(value)}"' for key, value in given)
    return Markup(f"<{name}{written}>{join(*contents)}</{name}>")


def _quoted(value: str | float) -> str:
    return escape(value) if isinstance(value, str) else f"{value:.5g}"


def card(name: str, title: str, note: Content, *contents: Content) -> Markup:
    """Return a titled panel."""
    return tag(f"section.card.{name}", tag("h3", title, tag("small", note)), *contents)


def table(columns: Iterable[str], rows: Iterable[Iterable[Content]]) -> Markup:
    """Return a table that scrolls where it is too wide."""
    head = tag("thead", tag("tr", (tag("th", column) for column in columns)))
    body = tag("tbody", (tag("tr", (tag("td", cell) for cell in row)) for row in rows))
    return tag("div.scrolls", tag("table", head, body))


def document(title: str, body: Markup, *, scripted: bool = False) -> bytes:
    """Return a whole page. Its own policy forbids it to load anything from elsewhere."""
    style, script = _asset("style.css"), _asset("refresh.js") if scripted else None
    policy = f"default-src 'none'; img-src data:; style-src {_digest(style)}"
    if script:
        policy += f"; script-src {_digest(script)}; connect-src 'self'"
    head = join(
        Markup('<meta charset="utf-8">'),
        Markup(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
        Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        Markup('<link rel="icon" href="data:,">'),
        tag("title", title),
        tag("style", style),
        tag("script", script, type="module") if script else None,
    )
    page = tag("html", tag("head", head), body, lang="en")
    return f"<!DOCTYPE html>\n{page}\n".encode(errors="replace")


def wordmark() -> Markup:
    """Return the product's name behind a wave."""
    wave = tag("path", d="M1 8Q4-3 8 8T15 8T22 8")
    return tag("span.wordmark", tag("svg", wave, viewBox="0 0 23 16"), "tidwatch")


@cache
def _asset(name: str) -> Markup:
    return Markup(files(__package__).joinpath(name).read_text(encoding="utf-8"))


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
