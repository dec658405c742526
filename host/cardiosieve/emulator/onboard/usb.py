"""The serial port as a program sees it: sys.stdin, sys.stdout and select.poll."""

import io

import uctypes
from micropython import RingIO

from .messages import CONVERTING, INTERRUPTED, RECEIVE_BYTES, WAIT, WAKE_ON_INPUT, WRITE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .clock import Clock
    from .host import Host

POLLIN, POLLOUT = 1, 4
LONGEST_WAIT_US = 100_000


def _as_bytes(buffer: "Any") -> memoryview:
    view = memoryview(buffer)
    item_bytes = len(bytes(view[:1]))
    if item_bytes <= 1:
        return view
    return memoryview(uctypes.bytearray_at(uctypes.addressof(view), len(view) * item_bytes))


class Serial:
    """The byte stream behind sys.stdin.buffer and sys.stdout.buffer."""

    def __init__(self, host: "Host", clock: "Clock", when_idle: "Callable[[], None]") -> None:
        self.received = RingIO(RECEIVE_BYTES)
        self._arrived = bytearray(RECEIVE_BYTES)
        self._host = host
        self._clock = clock
        self._when_idle = when_idle

    def wait(self, duration_us: "int | None", for_input: bool) -> None:
        """Let time pass, for ever if `duration_us` is None; with `for_input`, only until a byte is here."""
        clock = self._clock
        if clock.in_handler:
            clock.advance(duration_us or 0)
            return
        clock.count_computing()
        while not (for_input and self.received.any()):
            self._when_idle()
            step_us = LONGEST_WAIT_US if duration_us is None else min(duration_us, LONGEST_WAIT_US)
            flags = (WAKE_ON_INPUT if for_input else 0) | (
                CONVERTING if clock.chip and clock.chip.converting else 0
            )
            count = self._exchange(WAIT, step_us, flags, b"")
            self.received.write(self._arrived, count)
            if duration_us is not None:
                duration_us -= step_us
                if duration_us <= 0:
                    return

    def _exchange(self, operation: int, first: int, second: int, data: "Any") -> int:
        result = self._host.call(operation, first, second, data, self._arrived)
        self._clock.advance(self._host.waited_us)
        if result == INTERRUPTED:
            self.received.read()
            raise KeyboardInterrupt
        return result

    def write(self, data: "Any", size: "int | None" = None) -> int:
        self._clock.count_computing()
        return self._exchange(WRITE, 0, 0, _as_bytes(data)[:size])

    def readinto(self, buffer: "Any", size: "int | None" = None) -> int:
        view = _as_bytes(buffer)[:size]
        filled = 0
        while filled < len(view):
            self.wait(None, True)
            filled += self.received.readinto(view[filled:])
        return filled

    def read(self, size: int) -> bytes:
        data = bytearray(size)
        self.readinto(data)
        return bytes(data)

    def readline(self, limit: int = -1) -> bytes:
        line = b""
        while len(line) != limit and not line.endswith(b"\n"):
            self.wait(None, True)
            waiting = self.received.any()
            line += self.received.readline(waiting if limit < 0 else min(waiting, limit - len(line)))
        return line

    def flush(self) -> None:
        pass


class TextSerial(io.IOBase):
    """sys.stdin and sys.stdout, which turn CR into LF on the way in and LF into CR LF on the way out."""

    def __init__(self, serial: Serial) -> None:
        self.buffer = serial

    def write(self, text: "Any") -> int:
        data = text.encode() if isinstance(text, str) else bytes(text)
        self.buffer.write(data.replace(b"\n", b"\r\n"))
        return len(data)

    def read(self, size: int) -> str:  # type: ignore[override]
        return self.buffer.read(size).replace(b"\r", b"\n").decode()

    def readline(self, limit: int = -1) -> str:  # type: ignore[override]
        line = b""
        while len(line) != limit and not line.endswith(b"\n"):
            line += self.buffer.read(1).replace(b"\r", b"\n")
        return line.decode()

    def flush(self) -> None:
        pass


class Poll:
    """select.poll() for the one stream that this board has."""

    def __init__(self, serial: Serial) -> None:
        self._serial = serial
        self._masks: dict[Any, int] = {}

    def register(self, stream: "Any", mask: int = POLLIN | POLLOUT) -> None:
        if getattr(stream, "buffer", stream) is not self._serial:
            raise OSError("the emulated board can poll only sys.stdin and sys.stdout")
        self._masks[stream] = mask

    modify = register

    def unregister(self, stream: "Any") -> None:
        self._masks.pop(stream, None)

    def poll(self, timeout_ms: "int | None" = -1, flags: int = 0) -> "list[tuple[Any, int]]":
        wanted = 0
        for mask in self._masks.values():
            wanted |= mask
        if wanted & POLLOUT:
            timeout_ms = 0
        duration_us = None if timeout_ms is None or timeout_ms < 0 else timeout_ms * 1000
        self._serial.wait(duration_us, bool(wanted & POLLIN))
        ready = POLLOUT | (POLLIN if self._serial.received.any() else 0)
        return [(stream, mask & ready) for stream, mask in self._masks.items() if mask & ready]

    ipoll = poll
