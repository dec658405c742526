"""How sure it is that a series of beats is a fetal heart."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit

from .conditioning import band, locking, pitch_hz, ticks
from .maternal import FETAL_INTERVAL_S
from .search import ADULT_PITCH_HZ, LOCKED, Hearts

Verdict = Literal["found", "doubtful", "absent", "maternal"]

SURE, DOUBTFUL = 0.8, 0.25
FEWEST_BEATS = 5
LOST_S = 1.5
# Through noise alone, the best track gathers up to about 6 nats times the root of its number of beats.
CHANCE, CHANCE_SPREAD = 8.0, 1.3


class Judgement(NamedTuple):
    confidence: float
    verdict: Verdict


def judge(hearts: Hearts) -> Judgement:
    count = len(hearts.beats)
    if count < FEWEST_BEATS:
        return Judgement(0.0, "absent")
    in_step = locking(hearts.beats, hearts.maternal_beats)
    pitch = pitch_hz(band(hearts.residual, 5, 90), hearts.beats)
    is_wide = pitch < ADULT_PITCH_HZ
    intervals = np.diff(hearts.beats)
    # What cancellation leaves of the mother is not noise, so beats like hers must show more.
    nats = hearts.nats - count * (6 * max(in_step - 0.35, 0) + 1.5 * is_wide)
    followed = (intervals[intervals < ticks(LOST_S)].sum() + ticks(LOST_S)) / hearts.residual.shape[1]
    confidence = float(expit((nats / np.sqrt(count) - CHANCE) / CHANCE_SPREAD) * min(0.3 + 0.7 * followed, 1))
    confidence *= min(pitch / ADULT_PITCH_HZ, 1) ** 2
    follows_her = in_step > LOCKED and count < 1.3 * len(hearts.maternal_beats)
    if follows_her or (is_wide and np.median(intervals) > ticks(FETAL_INTERVAL_S)):
        return Judgement(0.1 * confidence, "maternal")
    return Judgement(confidence, verdict_for(confidence))


def verdict_for(confidence: float) -> Verdict:
    return "found" if confidence >= SURE else "doubtful" if confidence >= DOUBTFUL else "absent"
