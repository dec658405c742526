"""Following a stream to its end, and handing each chunk to the files and the live views."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import BoardError, InputError, LinkError, import_extra, warn
from ..events import Event, why_unreliable
from ..files import LiveWriter, check_output
from ..files.paths import check_page, files_written
from .background import in_background
from .capture import Capture, Chunk, Status
from .handover import serving
from .lsl import Outlets
from .streams import ReplayStream

_TICK_S = 0.2
_EVENTS_SHARE_OF_TIME = 0.02  # listing the events takes longer as a recording grows


@dataclass(frozen=True)
class Destinations:
    output: str
    raw: str | None = None
    report: str | None = None
    lsl_name: str | None = None
    plot: bool = False

    def check(self, inputs: list[str]) -> None:
        """Refuse, before the board is touched, what could not be written or would overwrite another file."""
        check_output(self.output, inputs)
        if self.raw:
            check_output(self.raw, inputs)
            raw, cleaned = (files_written(Path(path).resolve()) for path in (self.raw, self.output))
            if set(raw) & set(cleaned):
                raise InputError(f"the raw and the cleaned signal cannot both go to {self.raw}")
        if self.report:
            check_page(self.report)
        if self.lsl_name is not None:
            import_extra("pylsl", "lsl")


def record(capture: Capture, destinations: Destinations, show: Callable[[Status], None]) -> dict[str, Any]:
    """Stream until the end, and sum up. However it ends, what has arrived is saved."""
    try:
        with ExitStack() as stack:
            _Recorder(capture, destinations, show, stack).run()
    except (LinkError, BoardError) as error:
        if not capture.frames:
            raise
        saved = f"the first {capture.status().seconds:.1f} s are in {destinations.output}"
        raise type(error)(f"{error} ({saved})") from error
    finally:
        _warn_of_losses(capture)
    if not capture.frames:
        raise BoardError("the recording ended before its first sample; nothing was written")
    return _summary(capture, destinations)


class _Recorder:
    def __init__(
        self, capture: Capture, destinations: Destinations, show: Callable[[Status], None], stack: ExitStack
    ) -> None:
        self._capture = capture
        self._show = show
        self._views: list[Any] = []
        self._outlets: Outlets | None = None
        self._raw_writer: LiveWriter | None = None
        self._tick_due = self._events_due = 0.0
        header, leads = capture.header, capture.leads
        if destinations.report:
            from ..report import Report

            self._views.append(Report(destinations.report, header, leads, Path(destinations.output).name))
            stack.callback(self._write_report, self._views[-1])
        if destinations.plot:
            from ..live import LivePlot

            self._views.append(stack.enter_context(LivePlot(header, leads)))
        if destinations.lsl_name is not None:
            self._outlets = stack.enter_context(closing(Outlets(destinations.lsl_name, header)))
            self._outlets.start(paced=isinstance(capture.stream, ReplayStream))
        header = capture.stamped_header()
        self._writer = stack.enter_context(LiveWriter(destinations.output, header, capture.step))
        if destinations.raw:
            self._raw_writer = stack.enter_context(LiveWriter(destinations.raw, header, capture.step))
        stack.callback(lambda: self._note_events(capture.events()))
        self._serve_others = stack.enter_context(serving(capture.stream.board))
        self._do = stack.enter_context(in_background())

    def run(self) -> None:
        with closing(self._capture.chunks()) as chunks:
            for chunk in chunks:
                if self._outlets:
                    self._outlets.publish_samples(chunk.start, chunk.cleaned)
                self._do(self._hand_out, chunk)
                if time.monotonic() >= self._tick_due:
                    self._tick()
        if self._outlets:
            self._outlets.publish_events(self._capture.events())

    def _hand_out(self, chunk: Chunk) -> None:
        if self._raw_writer:
            self._raw_writer.append(chunk.raw)
        self._writer.append(chunk.cleaned)
        for view in self._views:
            view.add(chunk.raw, chunk.cleaned)

    def _tick(self) -> None:
        self._serve_others()
        self._do(self._show, self._capture.status())
        now = time.monotonic()
        self._tick_due = now + _TICK_S
        if now >= self._events_due:
            capture = self._capture
            events = capture.events()
            self._do(self._note_events, events)
            if self._outlets:
                settled = capture.frames - 2 * capture.stream.hop  # later windows can still extend the rest
                self._outlets.publish_events(event for event in events if event.stop < settled)
            self._events_due = now + (time.monotonic() - now) / _EVENTS_SHARE_OF_TIME

    def _note_events(self, events: list[Event]) -> None:
        earlier = self._capture.header.events
        self._writer.events = earlier + events
        if self._raw_writer:
            self._raw_writer.events = earlier + [event for event in events if event.kind == "lost"]

    def _write_report(self, report: Any) -> None:
        if self._capture.frames:
            report.write(self._capture.events(), self._capture.findings, self._capture.stream.settings())


def _warn_of_losses(capture: Capture) -> None:
    for count, text in (
        (capture.lost_samples, "samples of each channel were lost; the gaps are marked"),
        (capture.uncleaned_samples, "samples of each channel are raw, and marked uncleaned"),
        (capture.stream.restarts, "time(s) the board restarted, and learnt its baseline anew"),
    ):
        if count:
            warn(f"{count} {text}")


def _summary(capture: Capture, destinations: Destinations) -> dict[str, Any]:
    header, model, events = capture.header, capture.findings.model, capture.events()
    return {
        "output": destinations.output,
        "raw": destinations.raw,
        "report": destinations.report,
        "channels": header.channels,
        "rate_hz": header.rate_hz,
        "unit": header.unit,
        "samples": capture.frames,
        "seconds": capture.frames / header.rate_hz,
        "lost_samples": capture.lost_samples,
        "uncleaned_samples": capture.uncleaned_samples,
        "restarts": capture.stream.restarts,
        "events": Counter(event.kind for event in events),
        "why_unreliable": why_unreliable(events),
        "model": {"name": model.name, "kind": model.kind, "crc": model.crc},
    }
