"""Training scenes: a subject seen in some way, things that its heart may do, and artifacts on top."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..simulate.ecg import LEADS, lead_matrix
from .corpus import Noise, Segment, resampled
from .disturbances import draw_sources, log_uniform
from .electrodes import electrode_patterns
from .examples import Scene

_SIMULATED_SHARE = 0.25
_TWELVE_FROM_EIGHT = lead_matrix(12) @ np.linalg.pinv(lead_matrix(8))


def twelve_leads(eight: Segment) -> Segment:
    return replace(eight, samples=_TWELVE_FROM_EIGHT @ eight.samples, channels=list(LEADS[12]))


def ramp(length: int, start: float, width: float) -> np.ndarray:
    return np.clip((np.arange(length) - start) / max(width, 1), 0, 1)


def stretched(samples: np.ndarray, factor: float, length: int) -> np.ndarray:
    """`length` samples, `factor` times slower. Past its end the signal runs backwards."""
    last = samples.shape[1] - 1
    at = last - np.abs(np.arange(length) / factor % (2 * last) - last)
    before = np.minimum(at.astype(int), last - 1)
    return samples[:, before] + (samples[:, before + 1] - samples[:, before]) * (at - before)


class SceneMaker:
    """Given both kinds of subject, it draws a quarter from `simulated`. With `steady`, no heart changes."""

    def __init__(
        self,
        recorded: Sequence[Segment],
        simulated: Sequence[Segment],
        noises: Sequence[Noise],
        steady: bool = False,
    ) -> None:
        self._noises = noises
        self._unusual_share = 0.0 if steady else 0.45
        self._segments = [segment.eight_leads() or segment for segment in (*recorded, *simulated)]
        self._segments += [each for each in recorded if len(each.channels) > 12 and each.eight_leads()]
        odds = np.ones(len(self._segments))
        if recorded and simulated:
            odds[len(recorded) : len(recorded) + len(simulated)] = (
                _SIMULATED_SHARE / (1 - _SIMULATED_SHARE) * len(recorded) / len(simulated)
            )
        self._odds = odds / odds.sum()
        self._alike: dict[tuple[object, ...], list[int]] = {}
        for index, segment in enumerate(self._segments):
            self._alike.setdefault(segment.layout, []).append(index)

    def draw(self, rng: np.random.Generator) -> Scene:
        segment = self._segments[rng.choice(len(self._segments), p=self._odds)]
        segment = replace(segment, samples=self._varied(rng, segment))
        unusual = rng.random() < self._unusual_share
        if unusual:
            change = rng.choice(5, p=[0.5, 0.25, 0.08, 0.1, 0.07])
            changes = self._new_rhythm, self._ectopic_beats, _new_posture, _reseated, _paced
            segment = replace(segment, samples=changes[change](rng, segment))
        segment = _seen(rng, segment)
        sources = (
            draw_sources(rng, segment, self._noises) if rng.random() < (0.25 if unusual else 0.8) else []
        )
        scene = Scene(segment.samples, segment.rate_hz, segment.channels, sources, unusual=unusual)
        if rng.random() < 0.25:
            return replace(scene, channels=[f"ch{index}" for index in range(len(scene.channels))])
        if rng.random() < 0.1:
            signs = rng.choice([-1.0, 1.0], len(scene.channels))
            flipped = [replace(source, pattern=source.pattern * signs) for source in sources]
            return replace(scene, heart=scene.heart * signs[:, None], sources=flipped)
        return scene

    def _varied(self, rng: np.random.Generator, segment: Segment) -> np.ndarray:
        """Another subject much like this one."""
        samples = segment.samples[:, rng.integers(int(segment.rate_hz / 2)) :]
        if rng.random() < 0.1:
            samples = samples[:, ::-1]  # as in priming
        if rng.random() < 0.3:
            samples = stretched(samples, log_uniform(rng, 0.7, 1.5), samples.shape[1])
        if rng.random() < 0.4 and len(samples) <= 8:
            samples = _mixing(rng, len(samples), rng.uniform(0, 0.3)) @ samples
        if rng.random() < 0.15 and not segment.magnetic:
            spans = np.ptp(samples, axis=1, keepdims=True) + 1e-9
            samples = samples / spans * spans.mean()
        if rng.random() < 0.35:
            samples = samples + _background(rng, segment, samples)
        return samples

    def _donor(self, rng: np.random.Generator, segment: Segment, slower: float) -> np.ndarray:
        alike = self._alike[segment.layout]
        donor = self._segments[rng.choice(alike, p=self._odds[alike] / self._odds[alike].sum())]
        samples = donor.samples[:, rng.integers(donor.samples.shape[1] // 2) :]
        samples = stretched(samples, slower * segment.rate_hz / donor.rate_hz, segment.samples.shape[1])
        if len(samples) <= 8 and rng.random() < 0.4:
            samples = _mixing(rng, len(samples), rng.uniform(0, 0.3)) @ samples
        if rng.random() < 0.15 and not segment.magnetic:
            spans = np.ptp(samples, axis=1, keepdims=True) + 1e-9
            samples = samples / spans * spans.mean()
        if rng.random() < 0.25:  # a beat that shows mostly in a few leads looks most like a pulse
            samples = samples * rng.lognormal(-0.2, 0.6, (len(samples), 1))
        return samples * rng.choice([-1, 1], p=[0.2, 0.8])

    def _new_rhythm(self, rng: np.random.Generator, segment: Segment) -> np.ndarray:
        samples, rate_hz = segment.samples, segment.rate_hz
        donor = self._donor(rng, segment, rng.uniform(0.7, 2.3)) * log_uniform(rng, 0.7, 3)
        if rng.random() < 0.7:
            donor += np.median(samples[:, ::8], axis=1, keepdims=True) - np.median(
                donor[:, ::8], axis=1, keepdims=True
            )
        share = ramp(samples.shape[1], rng.uniform(3.5, 6) * rate_hz, log_uniform(rng, 0.03, 0.4) * rate_hz)
        return samples + (donor - samples) * share

    def _ectopic_beats(self, rng: np.random.Generator, segment: Segment) -> np.ndarray:
        samples, rate_hz = segment.samples.copy(), segment.rate_hz
        for _ in range(rng.integers(1, 3)):
            slower = rng.uniform(0.9, 2.5)
            donor = self._donor(rng, segment, slower) * log_uniform(rng, 0.7, 3)
            donor -= np.median(donor[:, ::8], axis=1, keepdims=True)
            before, after = round(0.15 * slower * rate_hz), round(0.4 * slower * rate_hz)
            peak = before + np.argmax(np.square(donor[:, before:-after]).sum(axis=0))
            taper = np.minimum(1, 3 * np.hanning(before + after))
            for start in rng.integers(int(3.5 * rate_hz), samples.shape[1] - before, int(rng.integers(1, 4))):
                span = samples[:, start : start + before + after]
                beat = (
                    donor[:, peak - before : peak + after]
                    + np.median(segment.samples[:, ::8], axis=1)[:, None]
                )
                span += (beat[:, : span.shape[1]] - span) * taper[: span.shape[1]]
        return samples


def _mixing(rng: np.random.Generator, channels: int, amount: float) -> np.ndarray:
    leak = rng.normal(0, amount / np.sqrt(channels), (channels, channels))
    return np.diag(rng.lognormal(0, amount, channels)) + leak


def _background(rng: np.random.Generator, segment: Segment, samples: np.ndarray) -> np.ndarray:
    """Wander, hiss and hum that are there from the start. They belong to the baseline."""
    electrodes = electrode_patterns(segment.channels)
    length, size = samples.shape[1], np.sqrt(np.median(samples.var(axis=1)))
    times_s = np.arange(length) / segment.rate_hz

    def sizes(low: float, high: float) -> np.ndarray:
        return size * log_uniform(rng, low, high) * rng.lognormal(0, 0.6, (len(electrodes), 1))

    knots = rng.standard_normal((len(electrodes), 4)) @ np.sin(
        2 * np.pi * (rng.uniform(0.02, 0.35, (4, 1)) * times_s + rng.random((4, 1)))
    )
    courses = sizes(0.02, 0.4) * knots + sizes(0.005, 0.12) * rng.standard_normal((len(electrodes), length))
    if rng.random() < 0.25:
        courses += sizes(0.02, 0.5) * np.sin(2 * np.pi * rng.choice([50, 60]) * times_s)
    return electrodes.T @ courses


def _changed(rng: np.random.Generator, segment: Segment, mixing: np.ndarray) -> np.ndarray:
    samples, rate_hz = segment.samples, segment.rate_hz
    centred = samples - np.median(samples[:, ::8], axis=1, keepdims=True)
    share = ramp(samples.shape[1], rng.uniform(3.5, 6) * rate_hz, log_uniform(rng, 0.01, 1) * rate_hz)
    return samples + (mixing @ centred - centred) * share


def _new_posture(rng: np.random.Generator, segment: Segment) -> np.ndarray:
    return _changed(rng, segment, _mixing(rng, len(segment.channels), rng.uniform(0.05, 0.5)))


def _reseated(rng: np.random.Generator, segment: Segment) -> np.ndarray:
    """One electrode sees the heart differently from some moment on. Only its course tells it from noise."""
    electrodes, channels = electrode_patterns(segment.channels), len(segment.channels)
    electrode = electrodes[rng.integers(len(electrodes))]
    view = electrode / (electrode @ electrode) * rng.choice([-2, rng.uniform(-0.8, 1.5)], p=[0.1, 0.9])
    view[rng.integers(channels, size=2)] += rng.normal(0, rng.choice([0, 0.4]), 2)
    return _changed(rng, segment, np.eye(channels) + np.outer(electrode, view))


def _paced(rng: np.random.Generator, segment: Segment) -> np.ndarray:
    """Pacing spikes, whose sampled height varies widely."""
    samples, rate_hz = segment.samples.copy(), segment.rate_hz
    centred = samples - samples.mean(axis=1, keepdims=True)
    pattern = centred @ rng.standard_normal(centred.shape[1])
    pattern = pattern / (np.abs(pattern).max() or 1) + rng.normal(0, rng.uniform(0, 0.4), len(samples))
    pattern *= np.abs(centred).max() * log_uniform(rng, 0.2, 3)
    width = max(1, round(rng.uniform(0.002, 0.012) * rate_hz))
    shape = np.append(
        np.hanning(width + 2)[1:-1], -rng.uniform(0, 0.3) * np.exp(-np.arange(4 * width) / width)
    )
    for start in np.arange(rng.uniform(0, 6), 10, rng.uniform(0.6, 1.2)) * rate_hz:
        span = samples[:, int(start) : int(start) + len(shape)]
        span += np.outer(pattern * rng.uniform(0.2, 1), shape[: span.shape[1]])
    return samples


def _seen(rng: np.random.Generator, segment: Segment) -> Segment:
    """Through all the channels, some of them, or with derived leads; and at times at another rate."""
    channels, choice = len(segment.channels), rng.random()
    if choice < 0.22 and channels > 2:
        count = int(rng.integers(2 if channels <= 8 else 6, channels))
        count = max(count, min(channels - 1, 4)) if rng.random() < 0.6 else count
        segment = segment.only(sorted(rng.choice(channels, count, replace=False)))
    elif choice < 0.45 and segment.channels == list(LEADS[8]):
        segment = twelve_leads(segment)
    if rng.random() < 0.25:
        rate_hz = float(rng.choice([200, 250, 250, 360, 500, 1000]))
        segment = replace(
            segment, samples=resampled(segment.samples, rate_hz / segment.rate_hz), rate_hz=rate_hz
        )
    return segment
