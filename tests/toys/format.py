"""Lines of JSON under the word TOY, each an observation without its array."""

import json

from tidwatch.sources.recording import Format
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Observation
from tidwatch.textfile import head


def read(source, array):
    _, *lines = source.path.read_text().splitlines()
    return [Feed.of(str(source.path), (Observation(array.name, *json.loads(x)) for x in lines))]


FORMAT = Format("toy lines", lambda path: head(path).startswith("TOY\n"), read)
