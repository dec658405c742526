"""Finding the mother's beats, and cancelling them with a low-rank template."""

import numpy as np
from scipy import ndimage, signal

from .conditioning import (
    band,
    centre_on_peak,
    independent_components,
    level,
    locking,
    median_beat,
    overlay,
    pitch_hz,
    repeat,
    smooth,
    ticks,
    windows,
)

REFRACTORY_S = 0.27
QRS_REACH_S = 0.07
TAPER_S = 0.04
NEIGHBOURS = 14
PHASES = 160
FETAL_INTERVAL_S = 0.6  # a heart that beats faster than this may be either


def find_maternal_beats(samples: np.ndarray) -> np.ndarray:
    """The strongest heart's beats, unless a slower heart with a wider QRS complex lies beneath it."""
    first = _strongest_heart(samples)
    if len(first) * ticks(FETAL_INTERVAL_S) < samples.shape[1]:
        return first
    rest = samples - maternal_signal(samples, first, rank=0)
    second = _strongest_heart(rest)
    is_mother = (
        len(second) < len(first)
        and locking(first, second) < 0.5
        and are_alike(rest, second)
        and pitch_hz(band(rest, 5, 90), second) < pitch_hz(band(samples, 5, 90), first)
    )
    return second if is_mother else first


def _strongest_heart(samples: np.ndarray) -> np.ndarray:
    """The beats that explain most of the power in the band of an adult's QRS complex."""
    qrs = level(band(samples, 5, 30), 1.2)
    qrs = qrs / qrs.std(axis=1, keepdims=True)
    energies = smooth(np.vstack([(qrs**2).sum(axis=0), independent_components(qrs) ** 2]), 0.05)
    guesses = [_tall_peaks(np.sqrt(np.abs(energy)), 0.5) for energy in energies]
    beats = max(guesses, key=lambda guess: len(guess) * (median_beat(qrs, guess, QRS_REACH_S) ** 2).sum())
    if len(beats) < 3:
        return beats[:0]
    beats = centre_on_peak(qrs, _match(qrs, _match(qrs, beats)), QRS_REACH_S)
    return _with_ectopic_beats(beats, guesses[0])


def _tall_peaks(strength: np.ndarray, share: float) -> np.ndarray:
    """Peaks that reach `share` of the height of the beats around them."""
    peaks = signal.find_peaks(strength, distance=ticks(REFRACTORY_S))[0]
    tallest = ndimage.maximum_filter1d(strength, ticks(1.5))[peaks]
    usual = np.maximum(ndimage.median_filter(tallest, 21, mode="reflect"), 0.1 * strength.std())
    return peaks[strength[peaks] > share * usual]


def _match(qrs: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """Find the beats again with their own median, in the directions where little else happens."""
    template = median_beat(qrs, beats, QRS_REACH_S)
    rest = qrs - repeat(template, beats, qrs.shape[1])
    noise = rest @ rest.T
    weights = np.linalg.solve(noise + 0.3 * np.trace(noise) / len(noise) * np.eye(len(noise)), template)
    return _tall_peaks(signal.oaconvolve(qrs, weights[:, ::-1], "same", axes=1).sum(axis=0), 0.45)


def _with_ectopic_beats(beats: np.ndarray, loud: np.ndarray) -> np.ndarray:
    """Add the loud peaks that fall where a beat is missing: they have another shape than the template."""
    if len(beats) < 3:
        return beats
    loud = loud[(loud > beats[0]) & (loud < beats[-1])]
    following = np.searchsorted(beats, loud)
    since, until = loud - beats[following - 1], beats[following] - loud
    missing = since + until > 1.5 * np.percentile(np.diff(beats), 30)
    return np.union1d(beats, loud[missing & (np.minimum(since, until) > ticks(REFRACTORY_S))])


def are_alike(samples: np.ndarray, beats: np.ndarray) -> bool:
    """Whether each beat resembles the one before it, as peaks of noise do not."""
    if len(beats) < 3:
        return False
    reach = ticks(QRS_REACH_S)
    pieces = windows(band(samples, 5, 30), beats, reach, reach).swapaxes(0, 1).reshape(len(beats), -1)
    pieces /= np.linalg.norm(pieces, axis=1, keepdims=True) + 1e-30
    return bool(np.median(np.vecdot(pieces[1:], pieces[:-1])) > 0.6)


def maternal_signal(samples: np.ndarray, beats: np.ndarray, rank: int) -> np.ndarray:
    """Each beat as the mean beat, its slope and the `rank` main ways in which that channel's beats vary."""
    count = samples.shape[1]
    if len(beats) < 3:
        return np.zeros(samples.shape)
    interval = min(float(np.median(np.diff(beats))), ticks(1.1))
    before, after = round(0.35 * interval), round(0.7 * interval)
    offsets = np.arange(-before, after + 1)
    pieces = windows(samples, beats, before, after)
    inside = windows(np.ones((1, count)), beats, before, after)[0]
    whole = inside.all(axis=1) if inside.all(axis=1).any() else inside.any(axis=1)
    qrs = np.clip((ticks(QRS_REACH_S + TAPER_S) - np.abs(offsets)) / ticks(TAPER_S), 0, 1)
    rank = min(rank, len(beats) // 12)

    fitted = np.empty(pieces.shape)
    for channel, rows in enumerate(pieces):
        deviations = rows[whole] - np.median(rows[whole], axis=0)
        misfit = (deviations**2).sum(axis=1) + 1e-30
        weights = np.minimum(1, 1.5 * np.median(misfit) / misfit)
        mean = weights @ rows[whole] / weights.sum()
        basis = [mean * qrs, np.gradient(mean) * qrs, mean * (1 - qrs)]
        rest = (rows[whole] - mean) * weights[:, None] * (0.2 + 0.8 * qrs)
        rest -= rest @ np.linalg.pinv(basis) @ basis
        strongest = np.linalg.eigh(rest @ rest.T)[1][:, ::-1][:, :rank]
        shapes = np.vstack([basis, strongest.T @ rest])
        fitted[channel] = rows @ np.linalg.pinv(shapes) @ shapes
        for index in np.flatnonzero(~whole):
            seen = shapes[:3] * inside[index]
            fitted[channel, index] = rows[index] @ np.linalg.pinv(seen, 0.05) @ seen

    # Where two windows overlap, each beat keeps its own side of a point between them.
    borders = beats[:-1] + np.minimum(0.65 * np.diff(beats), np.diff(beats) - ticks(QRS_REACH_S))
    starts = np.maximum(np.append(-np.inf, borders) - beats, -before + ticks(TAPER_S) / 2)
    stops = np.minimum(np.append(borders, np.inf) - beats, after - ticks(TAPER_S) / 2)
    margin = np.minimum(offsets - starts[:, None], stops[:, None] - offsets)
    mother = overlay(fitted * np.clip(0.5 + margin / ticks(TAPER_S), 0, 1), beats, before, count)
    return mother + _rate_dependent_waves(samples - mother, beats) if rank else mother


def _rate_dependent_waves(residual: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """What one template leaves of P and T waves, which move as the rate changes.

    Each interval between two beats gets the mean of those nearest to it in length, stretched to fit.
    """
    waves = np.zeros(residual.shape)
    lengths = np.diff(beats)
    if len(lengths) < 2 * NEIGHBOURS:
        return waves
    grid = beats[:-1, None] + lengths[:, None] * np.arange(PHASES) / PHASES
    cycles = smooth(residual, 0.014)[:, grid.round().astype(int)]
    power = (cycles**2).mean(axis=2)
    distances = np.abs(lengths[:, None] - lengths) + np.diag(np.full(len(lengths), np.inf))
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :NEIGHBOURS]
    weights = 1 / (np.maximum(power, np.median(power, axis=1, keepdims=True))[:, nearest] + 1e-30)
    weights /= weights.sum(axis=2, keepdims=True)
    means = (weights[:, :, None] @ cycles[:, nearest])[:, :, 0]
    # Keep a mean only as far as it stands above the noise that averaging leaves in it.
    noise = (weights**2 * power[:, nearest]).sum(axis=2, keepdims=True)
    means *= np.clip(1 - noise / (ndimage.uniform_filter1d(means**2, PHASES // 8) + 1e-30), 0, 1)
    inside = np.arange(beats[0], beats[-1])
    waves[:, inside] = [np.interp(inside, grid.ravel(), mean.ravel()) for mean in means]
    return waves
