"""A recording that comes in blocks, so that its length does not matter."""

import tempfile
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import warn
from ..events import Event
from ..recording import Recording

_BLOCK_SAMPLES = 1 << 16  # of all channels together; a block stays in the processor's cache
_SPOOL_MEMORY_BYTES = 1 << 25


def block_frames(channel_count: int) -> int:
    return max(1, _BLOCK_SAMPLES // channel_count)


@dataclass
class Stream:
    """`header` is the recording without its samples, and `blocks()` yields those as channels x time.

    A `single_pass` stream is computed as it is read: its header has all its events only after the last block.
    """

    header: Recording
    frames: int
    blocks: Callable[[], Iterator[np.ndarray]]
    single_pass: bool = False

    @staticmethod
    def of(recording: Recording) -> "Stream":
        samples = recording.samples
        return Stream(
            replace(recording, samples=samples[:, :0]), samples.shape[1], lambda: in_blocks(samples)
        )

    def load(self) -> Recording:
        samples = np.empty((len(self.header.channels), self.frames))
        start = 0
        for block in self.blocks():
            samples[:, start : start + block.shape[1]] = block
            start += block.shape[1]
        return replace(self.header, samples=samples)

    def repeatable(self, folder: Path) -> "Stream":
        """A stream that can be read twice, kept in a nameless file in `folder` if this one cannot."""
        if not self.single_pass:
            return self
        spool = Spool(folder)
        for block in self.blocks():
            spool.append(block)
        return Stream(self.header, self.frames, spool.blocks)


def in_blocks(samples: np.ndarray) -> Iterator[np.ndarray]:
    size = block_frames(len(samples))
    for start in range(0, samples.shape[1], size):
        yield samples[:, start : start + size]


def describe_gaps(gaps: list[tuple[int, int]], rate_hz: float) -> str:
    missing_s, first_s = sum(count for _, count in gaps) / rate_hz, gaps[0][0] / rate_hz
    if len(gaps) == 1:
        return f"a gap of {missing_s:g} s at {first_s:g} s"
    return f"{len(gaps)} gaps of {missing_s:g} s in all, from {first_s:g} s on,"


def with_gaps(stream: Stream, gaps: list[tuple[int, int]], path: Path, place: str) -> Stream:
    """Put in missing samples, so that those after a gap keep their times. A gap is (before sample, count)."""
    if not gaps:
        return stream
    warn(f"{path}: {describe_gaps(gaps, stream.header.rate_hz)} in {place}; marked as lost")
    added = 0
    for before, count in gaps:
        stream.header.events.append(
            Event(before + added, before + added + count, "lost", reason=f"a gap in {place}")
        )
        added += count

    def blocks() -> Iterator[np.ndarray]:
        pending = gaps[::-1]
        start = 0
        for block in stream.blocks():
            while pending and pending[-1][0] < start + block.shape[1]:
                before, count = pending.pop()
                if before > start:
                    yield block[:, : before - start]
                block, start = block[:, before - start :], before
                for done in range(0, count, size := block_frames(len(block))):
                    yield np.full((len(block), min(size, count - done)), np.nan)
            yield block
            start += block.shape[1]

    return Stream(stream.header, stream.frames + added, blocks)


class Spool:
    """Blocks put aside: in memory while they are few, then in a file that vanishes with this object."""

    def __init__(self, folder: Path | None = None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_SPOOL_MEMORY_BYTES, dir=str(folder) if folder else None)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._shapes: list[tuple[int, ...]] = []

    def append(self, block: np.ndarray) -> None:
        self._file.write(block.tobytes())
        self._shapes.append(block.shape)

    def blocks(self) -> Iterator[np.ndarray]:
        position = 0
        for shape in self._shapes:
            block = np.empty(shape)
            self._file.seek(position)
            position += self._file.readinto(block.reshape(-1).data)
            yield block
