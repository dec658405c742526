"""The recorder's side of the live plot. The window is another process, which may lag, hang or be closed."""

import json
import struct
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Self, cast

import numpy as np

from ..errors import CardiosieveWarning
from ..recording import Recording
from ..units import engine_scale, engine_unit

BLOCK_HEAD = struct.Struct("<qq")  # first frame, frames; then float64 (raw, cleaned) x leads x frames
SHOWN_S = 6
READY = b"ready\n"
_COMMAND = (sys.executable, "-P", "-m", "cardiosieve.live.window")
_MOST_WAITING_BLOCKS = 64
_OPENING_TIMEOUT_S = 10


class LivePlot:
    """A context manager. Where no window can open it warns, and the recording goes on."""

    def __init__(self, header: Recording, leads: Sequence[int]) -> None:
        self._leads = list(leads)
        self._scale = engine_scale(header.unit)
        self._longest = max(2, round(SHOWN_S * header.rate_hz))
        self._frames = 0
        self._waiting: deque[tuple[int, np.ndarray]] = deque(maxlen=_MOST_WAITING_BLOCKS)
        self._wake, self._answered = threading.Event(), threading.Event()
        self._closing = False
        setup = {
            "names": [header.channels[row] for row in leads],
            "rate_hz": header.rate_hz,
            "unit": engine_unit(header.unit),
        }
        # In a group of its own, so that Ctrl-C reaches the recorder alone.
        self._process = subprocess.Popen(
            [*_COMMAND, json.dumps(setup)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self._sender = threading.Thread(target=self._send, daemon=True)
        self._sender.start()

    def add(self, raw: np.ndarray, cleaned: np.ndarray) -> None:
        """The next frames of all the header's channels. Never waits: a window that lags misses blocks."""
        block = np.array([samples[self._leads, -self._longest :] for samples in (raw, cleaned)], "<f8")
        self._frames += raw.shape[1]
        self._waiting.append((self._frames - block.shape[2], block))
        self._wake.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._answered.wait(_OPENING_TIMEOUT_S)  # a short recording still learns why it had no window
        finally:
            self._closing = True
            self._wake.set()
            self._process.kill()
            self._process.wait()
            self._sender.join()

    def _send(self) -> None:
        answers, pipe = cast(IO[bytes], self._process.stdout), cast(IO[bytes], self._process.stdin)
        with suppress(OSError), answers, pipe:  # the user may close the window at any time
            answer = answers.readline()
            if answer != READY and not self._closing:
                cause = answer.decode(errors="replace").strip() or "its process ended"
                warnings.warn(f"no live plot: {cause}; recording without it", CardiosieveWarning, 1)
            self._answered.set()
            while answer == READY and self._wake.wait() and not self._closing:
                self._wake.clear()
                while self._waiting:
                    start, block = self._waiting.popleft()
                    pipe.write(BLOCK_HEAD.pack(start, block.shape[2]) + (self._scale * block).tobytes())
                    pipe.flush()
