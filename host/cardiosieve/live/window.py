"""The live plot's process: reads blocks from its standard input and draws the latest seconds."""

import json
import os
import sys
import threading
from collections.abc import Sequence
from typing import IO

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..pictures.style import STYLE
from ..pictures.traces import Paper, centred, draw_ecg, draw_superposed, goes_on_paper
from .sending import BLOCK_HEAD, READY, SHOWN_S

_REDRAW_MS = 120


class Latest:
    """`state` is the frames so far and the last of them, (raw, cleaned) x leads x time, replaced as one."""

    def __init__(self, lead_count: int, rate_hz: float) -> None:
        self.state = (0, np.full((2, lead_count, max(2, round(SHOWN_S * rate_hz))), np.nan))

    def follow(self, pipe: IO[bytes]) -> None:
        """Until the pipe ends. Frames that were skipped stay blank."""
        while len(head := pipe.read(BLOCK_HEAD.size)) == BLOCK_HEAD.size:
            start, count = BLOCK_HEAD.unpack(head)
            frames, samples = self.state
            _, leads, length = samples.shape
            data = pipe.read(16 * leads * count)
            if len(data) < 16 * leads * count:
                return
            skipped = np.full((2, leads, min(start - frames, length)), np.nan)
            block = np.frombuffer(data, "<f8").reshape(2, leads, count)
            self.state = (start + count, np.dstack([samples, skipped, block])[:, :, -length:])


class Traces:
    def __init__(self, figure: Figure, names: Sequence[str], rate_hz: float, unit: str) -> None:
        self._figure, self._names, self._rate_hz, self._unit = figure, names, rate_hz, unit
        self._lines: list[Line2D] = []
        self._zeros, self._gain = np.zeros(len(names)), 1.0
        self._next_fit = 0
        self.frames = -1

    def show(self, frames: int, samples: np.ndarray) -> None:
        self.frames = frames
        both = np.array([centred(leads) for leads in samples])
        if frames >= self._next_fit:
            # Often at first, while there is little to go by; then seldom, so that the scale holds still.
            self._next_fit = frames + int(np.clip(frames, self._rate_hz, 5 * SHOWN_S * self._rate_hz))
            self._fit(both)
        for line, values in zip(
            self._lines, np.vstack(self._zeros[:, None] + self._gain * both), strict=True
        ):
            line.set_ydata(values)
        self._figure.suptitle(f"{frames / self._rate_hz:.1f} s recorded")

    def _fit(self, both: np.ndarray) -> None:
        self._figure.clear()
        self._lines = []
        times_s = np.arange(1 - both.shape[2], 1) / self._rate_hz
        if goes_on_paper(self._unit, len(self._names)):
            paper = Paper.fitting(both[1], self._unit)
            self._zeros, self._gain = paper.zeros_mm, paper.pulse_mm / paper.pulse
            panels = self._figure.subplots(*((1, 2) if len(self._names) > 3 else (2, 1)))
            for axes, leads in zip(panels, both, strict=True):
                self._lines += draw_ecg(axes, paper, times_s, leads, self._names)
            self._figure.subplots_adjust(0.02, 0.08, 0.98, 0.9, 0.04, 0.4)
        else:
            panels = self._figure.subplots(2, 1, sharex=True, sharey=True)
            limit = 2 * np.abs(np.nan_to_num(both[1])).max() or 1
            for axes, leads in zip(panels, both, strict=True):
                self._lines += draw_superposed(axes, times_s, leads, self._unit)
            panels[1].set(xlabel="time (s)", xlim=(times_s[0], 0), ylim=(-limit, limit))
            self._figure.subplots_adjust(0.07, 0.08, 0.98, 0.9)
        for axes, heading in zip(panels, ("Recorded", "Cleaned"), strict=True):
            axes.set_title(heading, loc="left", weight="bold")


def _open_figure() -> Figure:
    from matplotlib import pyplot

    figure = pyplot.figure("cardiosieve record", figsize=(12, 7.5))
    if figure.canvas.required_interactive_framework is None:
        raise RuntimeError("a window needs a display, and Tk or Qt for matplotlib")
    return figure


def main(names: list[str], rate_hz: float, unit: str) -> None:
    matplotlib.rcParams.update(STYLE | {"toolbar": "none"})
    try:
        figure = _open_figure()
    except Exception as error:  # each toolkit fails in its own way, and the recorder words the warning
        print(" ".join(str(error).split()), flush=True)
        return
    os.write(sys.stdout.fileno(), READY)
    if hasattr(os, "nice"):
        os.nice(5)  # behind the recorder, yet not starved on a busy machine
    latest, traces = Latest(len(names), rate_hz), Traces(figure, names, rate_hz, unit)

    def follow() -> None:
        latest.follow(sys.stdin.buffer)
        os._exit(0)  # the recorder has gone, and no toolkit's loop can be stopped from this thread

    def redraw() -> None:
        frames, samples = latest.state
        if frames != traces.frames:
            traces.show(frames, samples)
            figure.canvas.draw_idle()

    threading.Thread(target=follow, daemon=True).start()
    timer = figure.canvas.new_timer(_REDRAW_MS, [(redraw, (), {})])
    timer.start()
    figure.show()
    figure.canvas.manager.start_main_loop()  # type: ignore[union-attr]
    os._exit(0)  # Python's own exit would wait for the thread that holds the standard input


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
