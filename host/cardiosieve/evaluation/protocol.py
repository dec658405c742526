"""The evaluation protocol: what is added to a ten-second record, and how the result is measured."""

from collections.abc import Mapping

import numpy as np
from scipy import signal

from ..simulate import artifacts, mcg
from ..training.corpus import Noise, Segment
from ..training.electrodes import channel_patterns, electrode_patterns
from ..training.examples import Scene, Source
from ..training.scenes import ramp, stretched

QUIET_S = 4.0
HARM_UV = 100.0
HARM_PT = 2.0  # of a typical R wave, the same share as HARM_UV
UNSEEN_SHAPES = ("sawtooth", "chirp", "ringing", "telegraph")  # training never draws these
ECG_KINDS = ("pulse", "motion", "muscle", *UNSEEN_SHAPES)
MCG_KINDS = ("pulse", "far", *UNSEEN_SHAPES)
_EDGE_S = 0.05


def harm_limit(segment: Segment) -> float:
    return HARM_PT if segment.magnetic else HARM_UV


def _unseen(rng: np.random.Generator, shape: str, length: int, rate_hz: float) -> np.ndarray:
    times_s = np.arange(length) / rate_hz
    if shape == "sawtooth":
        return signal.sawtooth(2 * np.pi * (rng.uniform(1, 8) * times_s + rng.random()))
    if shape == "chirp":
        return signal.chirp(times_s, rng.uniform(1, 4), times_s[-1], rng.uniform(20, 60), "logarithmic")
    if shape == "ringing":
        since_knock_s = times_s % rng.uniform(0.5, 1.2)
        return np.exp(-since_knock_s / rng.uniform(0.08, 0.3)) * np.sin(
            2 * np.pi * rng.uniform(5, 25) * since_knock_s
        )
    return (-1.0) ** np.cumsum(rng.random(length) < rng.uniform(3, 12) / rate_hz)


def _pulses(rng: np.random.Generator, segment: Segment, quiet: int) -> list[Source]:
    rows = channel_patterns(segment.channels)
    sources = []
    for _ in range(3):
        count = rng.integers(1, min(3, len(rows)) + 1)
        weights = rng.uniform(0.5, 1, count) * rng.choice([-1, 1], count)
        course = np.hanning(round(rng.uniform(0.05, 0.1) * segment.rate_hz))
        start = int(rng.integers(quiet, segment.samples.shape[1] - len(course)))
        sources.append(Source(weights @ rows[rng.choice(len(rows), count, replace=False)], start, course))
    return sources


def _bursts(
    rng: np.random.Generator, segment: Segment, quiet: int, kind: str, noise: Noise | None
) -> list[Source]:
    rate_hz, electrodes = segment.rate_hz, electrode_patterns(segment.channels)
    sources = []
    for pattern in rng.permutation(electrodes)[: rng.integers(1, 3)]:
        length = min(round(rng.uniform(1.5, 4) * rate_hz), segment.samples.shape[1] - quiet - 1)
        if kind in UNSEEN_SHAPES:
            course = _unseen(rng, kind, length, rate_hz)
        elif kind == "far":
            course = mcg.far_course(rng, length, rate_hz)
            placed = segment.positions is not None and np.isfinite(segment.positions).all()
            pattern = mcg.far_pattern(rng, segment.positions) if placed else rng.normal(1, 0.05, len(pattern))  # type: ignore[arg-type]
        else:
            course = (noise.draw if noise else artifacts.ARTIFACTS[kind])(rng, length, rate_hz)
        start = int(rng.integers(quiet, segment.samples.shape[1] - length))
        sources.append(Source(pattern, start, artifacts.faded(course, rate_hz, _EDGE_S)))
    return sources


def with_artifact(
    rng: np.random.Generator, segment: Segment, kind: str, noises: Mapping[str, Noise] | None = None
) -> Scene:
    """One kind of artifact after the first four seconds, at a signal-to-noise ratio of -9 to +3 dB there.

    Motion and muscle come from `noises` where it has them, and else from the simulator.
    """
    quiet = round(QUIET_S * segment.rate_hz)
    noise = (noises or {}).get(kind)
    sources = _pulses(rng, segment, quiet) if kind == "pulse" else _bursts(rng, segment, quiet, kind, noise)
    unscaled = Scene(segment.samples, segment.rate_hz, segment.channels, sources).artifact[:, quiet:]
    power = segment.samples[:, quiet:].var(axis=1).mean() * 10 ** (-rng.uniform(-9, 3) / 10)
    gain = np.sqrt(power / np.mean(np.square(unscaled)))
    sources = [Source(each.pattern, each.start, gain * each.course) for each in sources]
    return Scene(segment.samples, segment.rate_hz, segment.channels, sources)


def with_new_rhythm(rng: np.random.Generator, segment: Segment, other: Segment) -> Scene:
    """At 4 s the other subject fades in over 0.1 s, 1.15 to 2 times slower and 1 to 2 times larger."""
    length, rate_hz = segment.samples.shape[1], segment.rate_hz
    new = stretched(other.samples, rng.uniform(1.15, 2) * rate_hz / other.rate_hz, length)
    new = (new - np.median(new, axis=1, keepdims=True)) * rng.uniform(1, 2)
    new += np.median(segment.samples, axis=1, keepdims=True)
    share = ramp(length, QUIET_S * rate_hz, 0.1 * rate_hz)
    return Scene(segment.samples + (new - segment.samples) * share, rate_hz, segment.channels)


def gain_db(artifact: np.ndarray, error: np.ndarray) -> float:
    """`error` is the output minus the record as it was."""
    return float(10 * np.log10(np.sum(np.square(artifact)) / (np.sum(np.square(error)) + 1e-30)))
