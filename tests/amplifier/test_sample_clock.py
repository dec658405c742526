import random

from hypothesis import given
from hypothesis import strategies as st

from cardiosieve_firmware.sample_clock import TICKS_MASK, UNSURE, SampleClock

READ_US = 80
rates = st.sampled_from([250, 500, 1000, 2000])
oscillators = st.floats(0.975, 1.025)


def number_samples(rate_hz, oscillator, blackouts, first_us=0, seed=0):
    """Run a handler on a converter; return the true and the counted number of each sample that it keeps.

    Each blackout is the number of good samples before it and its length in periods.
    """
    period_us = 1e6 / rate_hz * oscillator
    jitter = random.Random(seed)
    clock = SampleClock(rate_hz)
    true, counted, count = [], [], -1

    def handle(time):
        nonlocal count
        began_us = first_us + round(time * period_us) + jitter.randrange(1, 4)
        missed = clock.missed_before(began_us & TICKS_MASK, (began_us + READ_US) & TICKS_MASK)
        if missed != UNSURE:
            count += missed + 1
            true.append(int(time))
            counted.append(count)

    edge = 0
    for good, length in [*blackouts, (10, 0.0)]:
        for _ in range(good):
            handle(edge)
            edge += 1
        handle(edge + length)
        edge = int(edge + length) + 1
    return true, counted


@given(
    rates,
    oscillators,
    st.lists(st.tuples(st.integers(4, 300), st.floats(0, 300)), max_size=6),
    st.sampled_from([0, TICKS_MASK - 700_000]),
)
def test_every_kept_sample_gets_its_true_number(rate_hz, oscillator, blackouts, first_us):
    # A handler that starts in the last 3 % of a period races the next sample, which this cannot model.
    blackouts = [(good, length) for good, length in blackouts if length % 1 < 0.97]
    true, counted = number_samples(rate_hz, oscillator, [(300, 0.0), *blackouts], first_us)
    assert counted == true
    assert len(true) >= 300 + sum(good - 2 for good, _ in blackouts)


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
    clock = SampleClock(500)
    assert clock.overdue(50_000) == 0
    clock.missed_before(1000, 1080)
    assert [clock.overdue(now_us) for now_us in (990, 3100, 5100, 21_500)] == [0, 0, 2, 10]
