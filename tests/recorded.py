"""What the tests of the file readers share."""

from contextlib import suppress
from itertools import chain

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.science.channelizer import as_complex
from tidwatch.sources.recording import Recording, open_recording
from tidwatch.stream.records import Gap, Samples

START_S = 1_607_560_200.0  # 2020-12-10T00:30:00Z

seeded = settings(
    derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck)
)


def opened(path, array=None, **keys):
    return open_recording(Recording(path=path, **keys), Array(name="a", **(array or {})))


def records(feed):
    return list(chain.from_iterable(feed.batches))


def rows(path, array=None, **keys):
    return [record for feed in opened(path, array, **keys) for record in records(feed)]


def iq(found):
    """Return all samples among some records, as complex numbers."""
    return np.concatenate([as_complex(each.data) for each in found if isinstance(each, Samples)])


def gaps(found):
    """Return each gap's start, from `START_S`, and its length."""
    missing = [each for each in found if isinstance(each, Gap)]
    return [(round(gap.time_s - START_S, 3), round(gap.duration_s, 3)) for gap in missing]


def noise(count, seed=0):
    """Return IQ of whole numbers that every sample type can hold."""
    return np.random.default_rng(seed).integers(-100, 100, (count, 2)) @ np.array([1, 1j])


def interleaved(data, dtype):
    return np.stack([data.real, data.imag], axis=-1).astype(dtype)


def damage(pieces, within=1.0):
    """A strategy for functions that replace a few stretches of bytes, and may cut off the end."""

    def spoil(edits, kept):
        def spoilt(content):
            for share, length, piece in edits:
                at = int(share * within * len(content) / 1000)
                content = content[:at] + piece + content[at + length :]
            return content[: len(content) * kept // 1000]

        return spoilt

    edits = st.lists(st.tuples(st.integers(0, 1000), st.integers(0, 4), pieces), max_size=4)
    return st.builds(spoil, edits, st.one_of(st.just(1000), st.just(1000), st.integers(0, 1000)))


def read_or_refused(path, array=None, **keys):
    """Return a file's records, or none if it is refused as it should be."""
    with suppress(InputError):
        return rows(path, array, **keys)
    return []
