"""How sure it is that a series of beats is a fetal heart."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit

from .conditioning import locking, pitch_hz, ticks
from .search import LOCKED, Hearts

Verdict = Literal["found", "doubtful", "absent", "maternal"]

# Where there is no heart, the best track through noise still gathers about this much a beat.
CHANCE_NATS = 1.2
SURE, DOUBTFUL = 0.8, 0.25
FEWEST_BEATS = 5
ADULT_PITCH_HZ = 20.0  # a fetal QRS complex is half as wide as an adult's
ADULT_INTERVAL_S = 0.6


class Judgement(NamedTuple):
    confidence: float
    verdict: Verdict


def judge(hearts: Hearts) -> Judgement:
    count = len(hearts.beats)
    if count < FEWEST_BEATS:
        return Judgement(0.0, "absent")
    in_step = locking(hearts.beats, hearts.maternal_beats)
    # What cancellation leaves of the mother is not noise, so beats near hers must show more.
    bar = CHANCE_NATS + 6 / np.sqrt(count) + 5 * max(in_step - 0.35, 0)
    confidence = float(expit((hearts.nats / count - bar) / 0.35))
    if _is_mother(hearts, in_step):
        return Judgement(0.1 * confidence, "maternal")
    return Judgement(confidence, verdict_for(confidence))


def verdict_for(confidence: float) -> Verdict:
    return "found" if confidence >= SURE else "doubtful" if confidence >= DOUBTFUL else "absent"


def _is_mother(hearts: Hearts, in_step: float) -> bool:
    """True of beats that follow hers one for one, or that have an adult's rate and width."""
    if in_step > LOCKED and len(hearts.beats) < 1.3 * len(hearts.maternal_beats):
        return True
    is_slow = np.median(np.diff(hearts.beats)) > ticks(ADULT_INTERVAL_S)
    return bool(is_slow and pitch_hz(hearts.residual, hearts.beats) < ADULT_PITCH_HZ)
