"""Tells which sample an interrupt has read, for a converter that does not number its samples."""

TICKS_MASK = 0x3FFFFFFF  # time.ticks_us wraps here; anything larger would need an allocation
UNSURE = -1
_RUN = 256  # samples over which the converter's oscillator is measured


class SampleClock:
    """The only sign of a missed sample is the time since the last one. No method allocates."""

    def __init__(self, rate_hz: int) -> None:
        self._edge_us = self._stray_us = -1  # when the last sample fell due; when one came out of turn
        self._run_began_us = self._run_left = 0
        self._deadline_us = 0  # stays 0 while the place in time is not known
        self._run_us = _RUN * 1_000_000 // rate_hz
        self._period_us = 1_000_000 // rate_hz
        self._longest_us = self._period_us + (self._period_us >> 5)  # allows for a slow oscillator

    def missed_before(self, began_us: int, ended_us: int) -> int:
        """How many samples went unread before the one read between these times.

        UNSURE means that the read must be dropped; it is then counted with the next one.
        """
        edge_us = self._edge_us
        if (ended_us - edge_us) & TICKS_MASK >= self._deadline_us:
            return self._find_place(began_us)
        # A late handler must not drag the estimate along, but a slow oscillator must.
        late_us = ((began_us - edge_us) & TICKS_MASK) - self._longest_us
        self._edge_us = began_us if late_us < 0 else (began_us - late_us) & TICKS_MASK
        self._run_left -= 1
        if not self._run_left:
            self._run_us = (self._edge_us - self._run_began_us) & TICKS_MASK
            self._period_us = self._run_us // _RUN
            self._longest_us = self._period_us + (self._period_us >> 7)
            self._begin_run(self._edge_us)
        return 0

    def overdue(self, now_us: int) -> int:
        """How many samples have gone unread since the last, leaving out one that may still be on its way."""
        since_us = (now_us - self._edge_us) & TICKS_MASK
        if self._edge_us < 0 or not 2 * self._period_us <= since_us <= TICKS_MASK >> 1:
            return 0
        return self._sixteenths(since_us) >> 4

    def _begin_run(self, edge_us: int) -> None:
        self._edge_us = self._run_began_us = edge_us
        self._stray_us = -1
        self._run_left = _RUN
        self._deadline_us = 2 * self._period_us - (self._period_us >> 3)

    def _find_place(self, began_us: int) -> int:
        """After a late read, wait for one that is on time: where foreseen, or a period after the last."""
        if self._edge_us < 0:
            self._begin_run(began_us)
            return 0
        if self._stray_us >= 0:
            period_us = self._period_us
            since_stray_us = (began_us - self._stray_us) & TICKS_MASK
            sixteenths = self._sixteenths((began_us - self._edge_us) & TICKS_MASK)
            as_foreseen = (sixteenths + 1) & 15 < 3 and since_stray_us < period_us + (period_us >> 4)
            if as_foreseen or abs(since_stray_us - period_us) <= self._longest_us - period_us:
                self._begin_run(began_us)
                return ((sixteenths + 8) >> 4) - 1
        self._stray_us = began_us
        self._deadline_us = 0
        return UNSURE

    def _sixteenths(self, duration_us: int) -> int:
        """A duration in sixteenths of a period, in steps that keep every product a small integer."""
        run_us = self._run_us
        rest = duration_us % run_us * _RUN
        return ((duration_us // run_us * _RUN + rest // run_us) << 4) + (rest % run_us << 4) // run_us
