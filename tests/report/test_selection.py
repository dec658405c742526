"""What the page counts, and what it keeps of a long recording."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiosieve.events import Event
from cardiosieve.report import content, coverage, excerpts, summary

SPANS = st.lists(st.tuples(st.integers(0, 99), st.integers(1, 30)), max_size=8)


@given(SPANS)
def test_overlapping_events_count_each_sample_once(spans):
    events = [Event(start, start + length, "removed") for start, length in spans]
    covered = np.zeros(100, bool)
    for event in events:
        covered[event.start : event.stop] = True
    assert coverage.share(events, 100) == pytest.approx(covered.mean())
    assert coverage.shares_along(events, 100, 10) == (10 * covered.reshape(10, 10).sum(axis=1)).tolist()


def test_an_event_without_channels_counts_for_all():
    events = [Event(0, 10, "lost"), Event(5, 30, "lost", ("I",))]
    assert coverage.shares_by_channel(events, ["I", "II"], 100) == [0.3, 0.1]


def test_one_lost_sample_in_a_day_is_not_rounded_away():
    frames, lost = 43_200_000, [Event(7, 8, "lost")]
    assert summary.percent(coverage.share(lost, frames)) == "< 0.1 %"
    assert coverage.shares_along(lost, frames, 1200)[0] == 1


@given(st.lists(st.integers(0, 95), max_size=6))
def test_excerpts_do_not_depend_on_how_the_stream_is_cut(cuts):
    raw = np.arange(190.0).reshape(2, 95)
    kept = excerpts.Excerpts(2, 10)
    for block in np.split(raw, sorted(cuts), axis=1):
        kept.add(block, block / 2)
    in_order = sorted(kept.best_first(), key=lambda excerpt: excerpt.start)
    assert np.array_equal(np.hstack([excerpt.cleaned for excerpt in in_order]), raw / 2)


def test_a_long_stream_keeps_what_stands_out_and_an_even_spread(monkeypatch):
    monkeypatch.setattr(excerpts, "_MOST_EXCERPTS", 120)
    cleaned = np.random.default_rng(0).normal(size=(2, 40_000))
    cleaned[0, 12_345] = 50
    cleaned[:, 23_456:23_460] = np.nan
    raw = cleaned.copy()
    raw[1, 39_001] += 3
    kept = excerpts.Excerpts(2, 10)
    kept.add(raw, cleaned)
    starts = [excerpt.start for excerpt in kept.best_first()]
    assert len(starts) < 130
    assert {start + step for start in (12_340, 23_440, 39_000) for step in (-20, 0, 20)} <= set(starts[:12])
    assert np.diff([*sorted(starts), 40_000]).max() <= 40_000 / 7


def test_a_rare_kind_of_event_is_listed_however_many_others_there_are():
    events = [Event(start, start + 9, "removed") for start in range(0, 50_000, 10)] + [Event(7, 8, "lost")]
    listed = content.listed_events(events, [], ["I"])
    assert len(listed) == 2000 and sum(event["kind"] == "lost" for event in listed) == 1
