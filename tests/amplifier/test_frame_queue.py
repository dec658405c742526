"""The queue's count of samples, against a converter whose oscillator is off and a handler that comes late."""

import random
import sys
from types import SimpleNamespace
from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from cardiosieve_firmware.sample_clock import TICKS_MASK

READ_US = 80
rates = st.sampled_from([250, 500, 1000, 2000])
oscillators = st.floats(0.975, 1.025)


class RingIO:
    def __init__(self, size):
        self.size, self.content = size, bytearray()

    def any(self):
        return len(self.content)

    def write(self, data):
        fitting = data[: self.size - len(self.content)]
        self.content += fitting
        return len(fitting)

    def readinto(self, buffer, size):
        buffer[:size], self.content[:size] = self.content[:size], b""


with patch.dict(sys.modules, micropython=SimpleNamespace(RingIO=RingIO, const=int)):
    from cardiosieve_firmware.frame_queue import FrameQueue


def number_samples(rate_hz, oscillator, blackouts, first_us=0, read_every=1, capacity=50):
    """The true and the counted number of each sample that was kept, and the count at the end.

    Each blackout is the number of good samples before it and its length in periods.
    """
    period_us, jitter = 1e6 / rate_hz * oscillator, random.Random(0)
    queue, frame = FrameQueue(capacity, 3, rate_hz), bytearray(3)
    true, counted, count = [], [], 0

    def drain():
        nonlocal count
        while True:
            count += queue.take_lost()
            if not queue.read_into(frame, 1):
                return
            true.append(int.from_bytes(frame))
            counted.append(count)
            count += 1

    edge = 0
    for good, length in [*blackouts, (10, 0.0)]:
        for time in [*range(edge, edge + good), edge + good + length]:
            began_us = first_us + round(time * period_us) + jitter.randrange(1, 4)
            queue.put(int(time).to_bytes(3), began_us & TICKS_MASK, (began_us + READ_US) & TICKS_MASK)
            if int(time) % read_every == 0:
                drain()
        edge = int(time) + 1
    queue.close((began_us + 2 * READ_US) & TICKS_MASK)
    drain()
    assert count == edge
    return true, counted


# A handler that starts in the last 3 % of a period races the next sample, which this cannot model.
blackouts = st.lists(
    st.tuples(st.integers(4, 300), st.floats(0, 300).filter(lambda length: length % 1 < 0.97)), max_size=6
)


@given(rates, oscillators, blackouts, st.sampled_from([0, TICKS_MASK - 700_000]))
def test_every_kept_sample_gets_its_true_number(rate_hz, oscillator, blackouts, first_us):
    true, counted = number_samples(rate_hz, oscillator, [(300, 0.0), *blackouts], first_us)
    assert counted == true
    assert len(true) >= 300 + sum(good - 2 for good, _ in blackouts)


@given(st.integers(1, 200), st.integers(1, 60), st.lists(st.just((4, 2.5)), max_size=30))
def test_so_it_does_when_the_queue_or_its_list_of_gaps_is_full(read_every, capacity, blackouts):
    true, counted = number_samples(500, 1.01, [(300, 0.0), *blackouts], 0, read_every, capacity)
    assert counted == true


@given(rates, oscillators)
def test_a_gap_of_thousands_is_counted_on_an_oscillator_that_is_off(rate_hz, oscillator):
    true, counted = number_samples(rate_hz, oscillator, [(300, 5000.5)])
    assert counted == true
    assert true[-1] > 5300


@given(rates, oscillators, st.floats(0, 0.65))
def test_a_late_handler_that_is_still_in_time_loses_nothing(rate_hz, oscillator, lateness):
    true, counted = number_samples(rate_hz, oscillator, [(3, lateness)] * 100)
    assert counted == true == list(range(411))


def test_samples_overdue_at_the_end_are_counted():
    for stopped_us, lost in [(990, 0), (3100, 0), (5100, 2), (21_500, 10)]:
        queue = FrameQueue(10, 3, 500)
        queue.put(bytes(3), 1000, 1080)
        queue.close(stopped_us)
        assert (queue.take_lost(), queue.read_into(bytearray(9), 3), queue.take_lost()) == (0, 1, lost)
