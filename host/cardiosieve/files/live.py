"""Writing samples as they arrive, so that whatever stops the program leaves a readable recording."""

import contextlib
import errno
import io
import os
import time
from dataclasses import replace

import numpy as np

from ..atomic import replacing
from ..events import Event
from ..recording import Grid, Recording
from .csv_write import TableText, write_csv
from .formats import WRITERS, open_stream, write_stream
from .paths import check_output, files_written
from .stream import in_blocks
from .wfdb_write import SignalFile, choose_grids, header_text, signal_path, write_marks, write_wfdb

_SYNC_S = 2.0
_HEADROOM = 8


class _WholeWrites(io.FileIO):
    """A write that fails is taken back, so the file ends with a whole frame."""

    def write(self, data: bytes) -> int:  # type: ignore[override]
        start, rest = self.tell(), memoryview(data)
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except BaseException:
            self.truncate(self.seek(start))
            raise
        return len(data)


class LiveWriter:
    """`append` takes channels x time, with NaN for lost samples. Nothing is touched before the first.

    Keep `events` up to date: they are saved every few seconds, and on closing. `step` is the size of one
    count, if every value is whole counts; without it, the samples in `header` set the scale. Formats that
    cannot grow are recorded as WFDB, in NAME-unfinished.hea, and converted on closing.
    """

    def __init__(self, path: str | os.PathLike[str], header: Recording, step: float | None = None) -> None:
        self.path = self._growing = check_output(path)
        self.events: list[Event] = []
        self.frames = 0
        writer = WRITERS[self.path.suffix.lower()]
        attempt = 0
        while writer not in (write_csv, write_wfdb) and (not attempt or self._growing.exists()):
            attempt += 1
            self._growing = self.path.with_name(
                f"{self.path.stem}-unfinished{attempt if attempt > 1 else ''}.hea"
            )
        if step:
            self._grids = [Grid(1 / step)] * len(header.channels)
        elif writer is not write_csv:
            self._grids = choose_grids(header, in_blocks(header.samples), self.path, _HEADROOM)
        self._header = replace(header, samples=header.samples[:, :0], events=[])
        self._table = TableText(self._header, self.path) if writer is write_csv else None
        self._file: _WholeWrites | None = None
        self._synced_s = time.monotonic()

    def __enter__(self) -> "LiveWriter":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: object) -> None:
        # After a full disk, closing fails too, and the first error is the one to tell.
        with contextlib.suppress(*([OSError] if isinstance(error, OSError) else [])):
            self.close()

    def append(self, block: np.ndarray) -> None:
        if not block.shape[1]:
            return
        file = self._file or self._begin()
        try:
            if self._table:
                file.write(self._table.rows(self.frames, block))
            else:
                self._signals.append(block)
        except OSError as error:
            cause = f"{error.strerror}; the first {self.frames} samples are saved"
            raise OSError(error.errno or errno.EIO, cause, str(self._growing)) from error
        self.frames += block.shape[1]
        if time.monotonic() - self._synced_s > _SYNC_S:
            os.fsync(file.fileno())
            if self._take_events():
                self._describe(None)
            self._synced_s = time.monotonic()

    def close(self) -> None:
        if not self._file or self._file.closed:
            return
        self._file.close()
        self._take_events()
        self._describe(self.frames)
        if self._growing != self.path and self.frames:
            stream = open_stream(self._growing, check_size=False)
            stream.header.grids |= self._header.grids  # a replayed file's own
            write_stream(stream, self.path)
            for file in files_written(self._growing):
                file.unlink(missing_ok=True)

    def _take_events(self) -> bool:
        """Put the events of the samples so far into the header, and tell whether that changed it."""
        before = self._header.events
        self._header.events = [
            event if event.stop <= self.frames else replace(event, stop=self.frames)
            for event in self.events
            if event.start < self.frames
        ]
        return self._header.events != before

    def _begin(self) -> _WholeWrites:
        # A new file, not the old one emptied: that may have other names.
        data = self._growing if self._table else signal_path(self._growing)
        data.unlink(missing_ok=True)
        self._file = _WholeWrites(data, "wb")
        if self._table:
            self._file.write(self._table.heading())
        else:
            self._signals = SignalFile(self._file, self._grids, 32)
        self._describe(None)
        return self._file

    def _describe(self, frames: int | None) -> None:
        if self._table:
            self._table.write_notes(frames)
            return
        with replacing(self._growing) as scratch:
            text = header_text(self._header, self._growing, self._signals, frames)
            scratch.write_text(text, encoding="utf-8", newline="\n")
        write_marks(self._header, self._growing)
