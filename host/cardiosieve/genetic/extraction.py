"""From channels to the one source: search, see past lone spikes, and restore sign and size."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import CardiosieveWarning, InputError
from ..separation.mixtures import checked_count, checked_mixtures
from ..separation.scoring import snr_db
from ..separation.whitening import whiten
from .binary import evolve_bits
from .kurtosis import Kurtosis
from .real import evolve_directions
from .spikes import PEAKED, Peaks

SETTINGS = ("default", "paper")
MAX_GENES = 24  # of more channels, the strongest principal directions
MAX_SEARCHES = 24
ALIKE_DB = 12
SAME_SOURCE_DB = 35
MAX_IGNORED_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Extraction:
    signal: (
        np.ndarray
    )  # (time,): upright, as large as in its strongest channel, NaN where a sample is missing
    weights: np.ndarray  # (channels,): the signal is this sum of the channels, less its mean
    channel: int  # the row of that strongest channel
    kurtosis: float  # 0 for a Gaussian; without the ignored samples
    ignored: np.ndarray  # indices of the samples that the search set aside as spikes


class _Candidate(NamedTuple):
    weights: np.ndarray
    ignored: np.ndarray  # (time,) of bool
    kurtosis: float
    peaks: Peaks


def extract(samples: Any, seed: int = 0, *, setting: str = "default") -> Extraction:
    """The most kurtotic source in `samples` (channels x time, or a Recording's leads).

    `setting="paper"` is the search as published: genes in [0, 1], no whitening, no guard against spikes.
    """
    if setting not in SETTINGS:
        raise InputError(f"unknown setting {setting!r}: use {' or '.join(SETTINGS)}")
    generator = np.random.default_rng(checked_count(seed, "the seed", 0))
    mixtures = checked_mixtures(samples)
    centred = mixtures.complete - mixtures.complete.mean(axis=1, keepdims=True)
    scale = np.abs(centred).max()
    centred /= scale
    if setting == "paper":
        weights = evolve_bits(Kurtosis(centred), len(centred), generator)
        best = _candidate(weights, centred, np.zeros(centred.shape[1], bool))
    else:
        best = _past_spikes(centred, generator)
    _warn_of_doubts(best)

    kept = centred[:, ~best.ignored]
    weights = _cancelling_spikes(best, centred)
    source = weights @ kept
    source -= source.mean()
    pattern = kept @ source / (source @ source)
    upright = np.copysign(1, ((source - np.median(source)) ** 5).sum())
    weights = weights * upright * np.abs(pattern).max()
    return Extraction(
        mixtures.spread(scale * (weights @ centred)),
        weights,
        int(np.abs(pattern).argmax()),
        best.kurtosis,
        np.flatnonzero(mixtures.instants)[best.ignored],
    )


def _past_spikes(centred: np.ndarray, generator: np.random.Generator) -> _Candidate:
    """Search, and as long as the winner's peaks do not recur, set them aside and search again."""
    ignored = np.zeros(centred.shape[1], bool)
    candidates: list[_Candidate] = []
    while len(candidates) < MAX_SEARCHES and ignored.mean() < MAX_IGNORED_SHARE:
        whitening = whiten(centred[:, ~ignored], MAX_GENES)
        direction = evolve_directions(Kurtosis(whitening.white), len(whitening.white), generator)
        found = _candidate(direction @ whitening.forward, centred, ignored)
        if found.kurtosis < PEAKED and any(candidate.peaks.are_wide for candidate in candidates):
            break
        if found.kurtosis < PEAKED or found.peaks.recur:
            return _first_alike(found, candidates, centred[:, ~ignored])
        candidates.append(found)
        ignored = ignored.copy()
        ignored[~ignored] = found.peaks.covering(found.weights @ centred[:, ~ignored])
        if not np.ptp(centred[:, ~ignored], axis=1).any():
            break
    # A very short recording may hold a single beat.
    return next((candidate for candidate in candidates if candidate.peaks.are_wide), candidates[0])


def _first_alike(found: _Candidate, earlier: list[_Candidate], kept: np.ndarray) -> _Candidate:
    """If an earlier winner was this source already, its tall peak is the heart's own: an ectopic beat."""
    for candidate in earlier:
        if snr_db(candidate.weights @ kept, found.weights @ kept) > ALIKE_DB:
            return candidate._replace(peaks=found.peaks)
    return found


def _cancelling_spikes(best: _Candidate, centred: np.ndarray) -> np.ndarray:
    """Weights that give the same source and less of the spikes, where the channels can spare it."""
    if not best.ignored.any():
        return best.weights
    shifted = centred - centred[:, ~best.ignored].mean(axis=1, keepdims=True)
    kept, spikes = shifted[:, ~best.ignored], shifted[:, best.ignored]
    usual = kept @ kept.T
    for penalty in (1, 1e-2, 1e-4):
        weights = np.linalg.lstsq(usual + penalty * spikes @ spikes.T, usual @ best.weights, 1e-12)[0]
        if snr_db(weights @ kept, best.weights @ kept) > SAME_SOURCE_DB:
            return weights
    return best.weights


def _candidate(weights: np.ndarray, centred: np.ndarray, ignored: np.ndarray) -> _Candidate:
    source = weights @ centred[:, ~ignored]
    kurtosis = Kurtosis((source - source.mean())[None])(np.ones((1, 1)))[0]
    return _Candidate(weights, ignored, float(kurtosis), Peaks.of(source))


def _warn_of_doubts(best: _Candidate) -> None:
    if best.kurtosis < PEAKED:
        doubt = f"the best source has a kurtosis of only {best.kurtosis:.1f}: it is probably not a clean ECG"
    elif not best.peaks.recur:
        doubt = "the best source's peaks do not recur: it may be a spike and not a heart"
    else:
        return
    warnings.warn(doubt, CardiosieveWarning, 3)
