"""Reading delimited text as people and their programs save it."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import accumulate, chain
from pathlib import Path

import numpy as np

from ..errors import InputError, warn
from ..recording import Annotation, Recording
from . import notes
from .channels import MAX_HEADER_BYTES, Channel, Given, Lineup
from .csv_write import TIME_TITLE
from .stream import Spool, Stream, describe_gaps, with_gaps
from .survey import decimal_grids
from .table_clock import FIRST_TIME, Clock, is_time
from .table_columns import moment, name_and_unit, seconds_in
from .table_layout import Layout, find_layout, whole_lines
from .table_preamble import Preamble, read_preamble
from .table_rows import Rows
from .text import open_text
from .wfdb_header import TIME_OF_DAY

_UNIX_TIMES_S = (6e8, 4e9)
_MAX_FILL_S = 3600


def open_table(path: Path, given: Given) -> Stream:
    with open_text(path) as file:
        lines = whole_lines(iter(lambda: file.readline(MAX_HEADER_BYTES), ""))
        opening = _opening(lines)
        layout = find_layout(opening)
        preamble = read_preamble(layout)
        saved = _saved_notes(path, layout)
        notes.mark_auxiliary(layout.channels[1:], saved)
        rows = Rows(layout)
        blocks = map(preamble.calibrate, rows.blocks(chain(opening[layout.first_line :], lines)))
        table = Table(path, layout, preamble, blocks, given, saved.get("rate_hz"))
    if rows.cut_short:
        warn(f"{path}: the last line is cut short")
    if rows.footer:
        warn(f"{path}: the text below the table is left out, from {rows.footer[0][:40]!r}")
    if rows.empty_inside and not table.clock.runs:
        warn(f"{path}: {rows.empty_inside} empty rows are left out; write NaN where samples are missing")
    stream = table.stream(rows.signals, rows.annotations)
    if saved.get("frames") not in (None, stream.frames):
        warn(f"{path} has changed in length, so its saved events and start time are left out")
        saved = {
            key: value for key, value in saved.items() if key not in ("events", "annotations", "start_time")
        }
    if saved.get("rate_hz") != stream.header.rate_hz:
        saved.pop("rate_hz", None)
    return replace(stream, header=notes.with_notes(stream.header, saved))


def _opening(lines: Iterator[str]) -> list[str]:
    opening: list[str] = []
    size = 0
    for line in lines:
        if len(line) >= MAX_HEADER_BYTES:
            raise InputError(f"line {len(opening) + 1} is over the limit of {MAX_HEADER_BYTES >> 20} MB")
        opening.append(line)
        size += len(line)
        if size >= MAX_HEADER_BYTES:
            break
    return opening


def _saved_notes(path: Path, layout: Layout) -> notes.Notes:
    """The notes that were written with this table, if its titles are still those."""
    saved = notes.read_beside(path)
    if not saved:
        return {}
    titles = [name_and_unit(title) for title in [TIME_TITLE, *saved["titles"]]]
    if titles != [(channel.name, channel.unit) for channel in layout.channels]:
        warn(f"{notes.path_beside(path)} describes other columns than {path.name} has, and is not used")
        return {}
    return saved


class Table:
    """Columns of numbers, one of which may hold the time. Reads all the blocks, and keeps them aside."""

    def __init__(
        self,
        path: Path,
        layout: Layout,
        preamble: Preamble,
        blocks: Iterator[np.ndarray],
        given: Given,
        saved_rate_hz: float | None = None,
    ) -> None:
        self._path, self._layout, self._preamble, self._given = path, layout, preamble, given
        self._saved_rate_hz = saved_rate_hz
        self._spool = Spool()
        self._rows = 0
        self._column: int | None = None
        self.clock = Clock(wraps=False)
        counter, skips = math.nan, 0
        for block in blocks:
            if not self._rows:
                self._choose_clock(block)
            if self._column is not None:
                self.clock.add(block[self._column])
            if preamble.counts_samples:
                steps = np.diff(block[0], prepend=counter)  # they go down where the counter wraps
                skips += int(np.count_nonzero(steps > np.median(steps[1:] if len(steps) > 1 else steps)))
                counter = block[0, -1]
            self._spool.append(block)
            self._rows += block.shape[1]
        if skips:
            warn(f"{path}: its sample counter skips {skips} times, so samples are missing there")

    def _choose_clock(self, block: np.ndarray) -> None:
        channels, kinds = self._layout.channels, self._layout.kinds
        timed = [at for at, channel in enumerate(channels) if is_time(channel) and kinds[at] == "number"]
        timed += [at for at, kind in enumerate(kinds) if kind == "clock"]
        trials = {at: Clock(wraps=kinds[at] == "clock") for at in {0, *timed}}
        for at, trial in trials.items():
            trial.add(block[at])
        is_untitled = not (channels[0].name or channels[0].unit)
        only_rises = block.shape[1] > 100 and trials[0].runs and (np.diff(block[0]) >= 0).all()
        if is_untitled and len(channels) > 1 and (only_rises or (trials[0].is_even and block.shape[1] > 4)):
            if trials[0].step == 1:
                channels[0].name = "index"
            else:
                timed.insert(0, 0)
        if timed:
            self._column = max(timed, key=lambda at: (trials[at].is_even, trials[at].runs))
            self.clock = Clock(wraps=kinds[self._column] == "clock")

    def stream(self, signals: list[int], annotations: list[Annotation]) -> Stream:
        layout, clock = self._layout, self.clock
        unit_s = self._time_unit_s()
        rate_hz, given = self._rate(unit_s)
        is_unix = bool(unit_s and _UNIX_TIMES_S[0] < clock.first * unit_s < _UNIX_TIMES_S[1])
        # Times that the rate and the start cannot give back stay, as a channel.
        implied = (clock.is_even or self._rows == 1) and unit_s and not is_unix
        columns = [at for at in signals if not (implied and at == self._column)]
        lineup = Lineup(self._path, [self._channel(at) for at in columns], rate_hz, given)
        header = replace(
            lineup.header, start_time=self._preamble.start_time, metadata=self._preamble.metadata
        )
        if unit_s and self._column is not None:
            self._set_start(header, clock.first * unit_s, is_unix, layout.first_cells[self._column :])
        gaps = self._gaps(header.rate_hz, unit_s)
        rows, added = [row for row, _ in gaps], [0, *accumulate(count for _, count in gaps)]
        for start, stop, text in annotations:
            moved = start + added[bisect_right(rows, start)], stop + added[bisect_right(rows, stop - 1)]
            header.annotations.append(Annotation(*moved, text))

        def blocks() -> Iterator[np.ndarray]:
            return (lineup.align(block[columns], block.shape[1]) for block in self._spool.blocks())

        header.grids = decimal_grids(header, blocks())
        return with_gaps(Stream(header, self._rows, blocks), gaps, self._path, "its time column")

    def _channel(self, column: int) -> Channel:
        channel = self._layout.channels[column]
        if self._layout.kinds[column] == "clock":
            return Channel(channel.name or "time", "s", auxiliary=True)
        return (
            replace(channel, name=channel.name or "time", auxiliary=True)
            if column == self._column
            else channel
        )

    def _time_unit_s(self) -> float | None:
        if self._column is None:
            return None
        channel = self._layout.channels[self._column]
        stated = 1.0 if self.clock.wraps else seconds_in(channel.unit) or seconds_in(channel.name)
        return self.clock.unit_s(stated, self._preamble.rate_hz or self._given.rate_hz) or self.clock.unit_s(
            stated, None
        )

    def _rate(self, unit_s: float | None) -> tuple[float | None, Given]:
        """A stated rate beats one measured from times, unless even times contradict it."""
        given = self._given
        if self._preamble.rate_hz or not (unit_s and self.clock.runs):
            return self._preamble.rate_hz or self._saved_rate_hz, given
        measured = self.clock.rate_hz(unit_s)
        if self._saved_rate_hz and math.isclose(measured, self._saved_rate_hz, rel_tol=1e-4):
            return self._saved_rate_hz, given
        if given.rate_hz:
            if not math.isclose(measured, given.rate_hz, rel_tol=0.02):
                warn(f"{self._path}: its times suggest {measured:g} Hz, but --rate {given.rate_hz:g} is used")
            return given.rate_hz, given
        if not (self.clock.is_even or self.clock.backwards):
            warn(f"{self._path}: its times are uneven; they average {measured:g} Hz, which --rate overrides")
        return measured, given

    def _set_start(self, header: Recording, first_s: float, is_unix: bool, cells: list[str]) -> None:
        if is_unix:
            header.start_time = datetime.fromtimestamp(round(first_s, 6), UTC)
        elif self.clock.wraps and cells:
            header.start_time = moment(cells[0])
            if not header.start_time and first_s:
                header.metadata[TIME_OF_DAY] = cells[0].strip("'[]")
        elif abs(first_s) > 1e-9 and self.clock.is_even:
            header.metadata[FIRST_TIME] = f"{first_s:.12g}"

    def _gaps(self, rate_hz: float, unit_s: float | None) -> list[tuple[int, int]]:
        """Where to put how many missing samples, so that those after a gap keep their times."""
        clock = self.clock
        if clock.backwards:
            warn(f"{self._path}: time repeats or runs backwards at sample {clock.backwards}")
        if not clock.gaps or not clock.runs or (self._preamble.counts_samples and not clock.is_even):
            return []
        step = 1 / (clock.rate_hz(unit_s) * unit_s) if unit_s else clock.step
        gaps = [(row, max(1, round((left_out + clock.step) / step) - 1)) for row, left_out in clock.gaps]
        if clock.is_even and sum(count for _, count in gaps) <= max(
            self._rows, _MAX_FILL_S * min(rate_hz, 2000)
        ):
            return gaps
        warn(f"{self._path}: {describe_gaps(gaps, rate_hz)} in its time column; the rows are joined")
        return []
