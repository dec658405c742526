"""The search for both hearts in about a minute of signal at the working rate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..separation.whitening import whiten
from .conditioning import (
    band,
    centre_on_peak,
    independent_components,
    level,
    locking,
    median_beat,
    repeat,
    smooth,
    strongest_axes,
)
from .matching import Matcher
from .maternal import find_maternal_beats, maternal_signal
from .tracking import Rhythm, Track, supported, track

FIRST_RHYTHM = Rhythm(shortest_s=0.28, longest_s=0.76, bin_s=0.04, change_s=0.016, jump_cost=6.0)
FETAL_RHYTHM = Rhythm(shortest_s=0.224, longest_s=1.28, bin_s=0.032, change_s=0.010, jump_cost=8.0)
BANDS_HZ = ((10, 45), (20, 80))
TEMPLATE_RANK = 2
FINALISTS = 3
CLEAR_NATS = 5.0  # a beat: with this much evidence, other guesses need not be followed up
SILENCE_NATS = 12.0
LOCKED = 0.6
QRS_REACH_S = 0.06


class Hearts(NamedTuple):
    beats: np.ndarray
    maternal_beats: np.ndarray
    residual: np.ndarray  # the channels without the mother
    nats: float  # the evidence for all the fetal beats together


def search(samples: np.ndarray, silent: np.ndarray) -> Hearts:
    axes = strongest_axes(samples)
    if not len(axes):
        return Hearts(np.zeros(0, int), np.zeros(0, int), samples, 0.0)
    leads = axes @ samples
    maternal_beats = find_maternal_beats(leads)
    residual = leads - maternal_signal(leads, maternal_beats, TEMPLATE_RANK)
    beats = _best_track(residual, maternal_beats).beats

    # The mother's template took a share of the fetal beats that fell on hers. Fit it again without them.
    fetus = _fetal_complexes(samples - maternal_signal(samples, maternal_beats, 0), beats)
    residual = samples - maternal_signal(samples - fetus, maternal_beats, TEMPLATE_RANK)
    found = _refine(Matcher(axes @ residual, maternal_beats), beats)

    kept = supported(found.gains, SILENCE_NATS)
    beats = centre_on_peak(band(residual, 10, 80), found.beats[kept], 0.04)
    return Hearts(beats, maternal_beats, residual, float(found.gains[kept].sum()))


def fetal_trace(residual: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """The sum of channels in which the beats stand out most, upright and as large as in the best one."""
    whitening = whiten(level(residual, 0.3))
    if len(beats) < 2 or not len(whitening.white):
        return np.zeros(residual.shape[1])
    template = median_beat(residual, beats, QRS_REACH_S)
    weights = np.linalg.svd(whitening.forward @ template)[0][:, 0] @ whitening.forward
    shape = weights @ template
    return weights @ residual * np.abs(template).max() / (shape[np.abs(shape).argmax()] or 1.0)


def _fetal_complexes(residual: np.ndarray, beats: np.ndarray) -> np.ndarray:
    template = median_beat(residual, beats, QRS_REACH_S)
    return repeat(template * np.hanning(template.shape[1]) ** 0.5, beats, residual.shape[1])


def _best_track(residual: np.ndarray, maternal_beats: np.ndarray) -> Track:
    """Guess the beats from each independent component, and follow up the guesses that hold best."""
    matcher = Matcher(residual, maternal_beats)

    def merit(found: Track) -> float:
        return found.score * (0.2 if locking(found.beats, maternal_beats) > LOCKED and found.score > 0 else 1)

    guesses = [track(evidence, FIRST_RHYTHM).beats for evidence in _first_evidence(residual)]
    rated = sorted((Track(beats, matcher.evidence(beats)[beats]) for beats in guesses), key=merit)
    finalists = []
    for guess in rated[::-1][:FINALISTS]:
        finalists.append(_refine(matcher, guess.beats))
        if merit(finalists[-1]) > CLEAR_NATS * len(finalists[-1].beats):
            break
    return max(finalists, key=merit)


def _first_evidence(residual: np.ndarray) -> Iterator[np.ndarray]:
    """Evidence that needs no template: a component's energy against its surroundings."""
    for low_hz, high_hz in BANDS_HZ:
        for component in independent_components(level(band(residual, low_hz, high_hz), 0.3)):
            energy = np.abs(smooth(component**2, 0.016))
            yield 2 * np.log(0.5 + 0.5 * energy / (np.abs(smooth(energy, 0.6)) + 1e-6)) - 1


def _refine(matcher: Matcher, beats: np.ndarray, rounds: int = 4) -> Track:
    """Alternate between the template that the beats give and the beats that the template finds."""
    for _ in range(rounds):
        found = track(matcher.evidence(beats), FETAL_RHYTHM)
        moved = np.abs(found.beats[:, None] - beats).min(axis=1) > 4
        beats = found.beats
        if moved.mean() < 0.02:
            break
    return found
