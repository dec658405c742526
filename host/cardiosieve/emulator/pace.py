"""Keeps a board's clock in step with the wall clock, or a chosen number of times ahead of it."""

import time

# A board that a busy host has held up hurries to catch up, but by no more than this.
LARGEST_DEBT_S = 2.0


class Pace:
    def __init__(self, speed: float) -> None:
        self.speed = speed
        self._due = time.monotonic()  # when, on the wall clock, the board's present should be

    def advance(self, board_s: float) -> None:
        self._due = max(self._due + board_s / self.speed, time.monotonic() - LARGEST_DEBT_S)

    def restart(self) -> None:
        self._due = time.monotonic()

    def wall_seconds_for(self, board_s: float) -> float:
        """How long to wait so that the board has idled for `board_s`."""
        return max(0.0, self._due + board_s / self.speed - time.monotonic())

    def board_seconds_idle(self, limit_s: float) -> float:
        """How long the board has idled, if it is woken now."""
        late_s = time.monotonic() - self._due
        return min(late_s * self.speed, limit_s) if late_s > 0 else 0.0
