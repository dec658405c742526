"""The board's end of the pipe to its host."""

import sys
from array import array

from .messages import MARK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Host:
    def __init__(self) -> None:
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._request = array("i", [0] * 5)
        self._reply = array("i", [0] * 5)
        self.unreported_us = 0
        self.waited_us = 0
        self.conversions_to_miss = 0
        self.slowdown_percent = 100

    def call(
        self, operation: int, first: int = 0, second: int = 0, send: "Any" = b"", into: "Any" = None
    ) -> int:
        request, reply = self._request, self._reply
        request[0] = MARK + 256 * operation
        request[1] = min(self.unreported_us, 1_000_000_000)
        request[2] = first
        request[3] = second
        request[4] = len(send)
        self.unreported_us = 0
        self._output.write(request)
        if request[4]:
            self._output.write(send)
        if not self._input.readinto(reply):
            raise SystemExit
        if reply[4]:
            self._input.readinto(into, reply[4])
        self.waited_us = reply[1]
        self.conversions_to_miss += reply[2]
        self.slowdown_percent = reply[3]
        return reply[0]
