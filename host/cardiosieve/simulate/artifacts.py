"""Time courses of artifacts. Each is a function of (rng, length, rate_hz) and returns `length` samples."""

from collections.abc import Callable

import numpy as np


def pulse(rng: np.random.Generator, length: int, rate_hz: float) -> np.ndarray:
    """One Hann pulse of 50 to 100 ms and height 1 or -1, somewhere among zeros."""
    width = min(length, max(1, round(rng.uniform(0.05, 0.1) * rate_hz)))
    start = rng.integers(length - width + 1)
    course = np.zeros(length)
    course[start : start + width] = rng.choice([-1, 1]) * np.hanning(width + 2)[1:-1]
    return course


def motion(rng: np.random.Generator, length: int, rate_hz: float) -> np.ndarray:
    """An electrode that is tugged: swings of 0.5 to 10 Hz, and jolts that die away. RMS 1."""
    corner_hz, slope = rng.uniform(1.5, 7), rng.uniform(1.5, 3)
    swings = _shaped(rng.standard_normal(2 * length), rate_hz, 0.5, corner_hz, slope)[:length]
    kicks = np.zeros(2 * length)
    count = 1 + rng.poisson(rng.uniform(0.5, 2.5) * length / rate_hz)
    kicks[rng.integers(length, size=count)] = rng.normal(size=count)
    hz = np.fft.rfftfreq(2 * length, 1 / rate_hz)
    rise, decay = (1 + 2j * np.pi * hz * rng.uniform(*span_s) for span_s in ((0.004, 0.025), (0.04, 0.25)))
    jolts = np.fft.irfft(np.fft.rfft(kicks) / (rise**2 * decay))[:length]
    return _unit_rms(
        _unit_rms(swings) * _swell(rng, length, rate_hz, 0.5) + rng.uniform(0, 1.2) * _unit_rms(jolts)
    )


def muscle(rng: np.random.Generator, length: int, rate_hz: float) -> np.ndarray:
    """A muscle under the electrode: broad noise from about 15 to 120 Hz that swells and fades. RMS 1."""
    noise = _shaped(rng.laplace(size=length), rate_hz, rng.uniform(5, 30), rng.uniform(60, 160), 2)
    return _unit_rms(noise * _swell(rng, length, rate_hz, rng.uniform(0.2, 0.7)))


def mains(rng: np.random.Generator, length: int, rate_hz: float, mains_hz: float | None = None) -> np.ndarray:
    """Hum at 50 or 60 Hz, slightly off frequency, with the harmonics that the rate can hold. RMS 1."""
    hz = (mains_hz or rng.choice([50, 60])) + rng.normal(0, 0.04)
    phase = 2 * np.pi * hz * np.arange(length) / rate_hz
    course = np.sin(phase + rng.uniform(0, 2 * np.pi))
    for harmonic, largest in ((2, 0.05), (3, 0.25), (5, 0.08)):
        if harmonic * hz < rate_hz / 2:
            course += rng.uniform(0, largest) * np.sin(harmonic * phase + rng.uniform(0, 2 * np.pi))
    return _unit_rms(course * _swell(rng, length, rate_hz, 0.05))


def drift(rng: np.random.Generator, length: int, rate_hz: float) -> np.ndarray:
    """An electrode's potential that wanders, from 0.03 to 0.6 Hz. RMS 1."""
    times_s = np.arange(length) / rate_hz
    course = np.zeros(length)
    for hz in np.exp(rng.uniform(np.log(0.03), np.log(0.6), 6)):
        course += rng.normal() * hz**-0.5 * np.sin(2 * np.pi * hz * times_s + rng.uniform(0, 2 * np.pi))
    return _unit_rms(course)


ARTIFACTS: dict[str, Callable[[np.random.Generator, int, float], np.ndarray]] = {
    "pulse": pulse,
    "motion": motion,
    "muscle": muscle,
    "mains": mains,
    "drift": drift,
}


def faded(course: np.ndarray, rate_hz: float, fade_s: float = 0.1) -> np.ndarray:
    """`course` as a burst that starts and ends at zero."""
    from_edge = np.minimum(np.arange(len(course)), np.arange(len(course))[::-1])
    return course * np.sin(np.pi / 2 * np.minimum(from_edge / (fade_s * rate_hz), 1)) ** 2


def _shaped(noise: np.ndarray, rate_hz: float, low_hz: float, high_hz: float, slope: float) -> np.ndarray:
    hz = np.fft.rfftfreq(len(noise), 1 / rate_hz)
    gain = hz**2 / np.hypot(hz**2, low_hz**2) / np.hypot(1, (hz / high_hz) ** slope)
    return np.fft.irfft(np.fft.rfft(noise) * gain, len(noise))


def _swell(rng: np.random.Generator, length: int, rate_hz: float, depth: float) -> np.ndarray:
    knots = rng.normal(0, depth, int(3 * length / rate_hz) + 2)
    return np.exp(np.interp(3 * np.arange(length) / rate_hz, np.arange(len(knots)), knots))


def _unit_rms(course: np.ndarray) -> np.ndarray:
    return course / (np.sqrt(np.mean(np.square(course))) or 1)
