"""A heart, beating to a script, as any set of sensors sees it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .heart import Heart, Shape, unit_vector
from .rhythm import Beat, Script, draw_beats

# (places in metres (n, 3), moments (n, 3)) -> what each sensor reads of each dipole, (sensors, n)
Sensors = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BLOCK_S = 60
_BEAT_REACH_S = 1.5
_BEAT_KINDS = {"conducted": "normal", "ventricular-2": "ventricular"}


@dataclass(frozen=True)
class Heartbeats:
    """A heart's signal with no artifact in it."""

    samples: np.ndarray  # channels x time
    channels: list[str]
    r_peaks: np.ndarray  # sample indices at which each QRS complex is strongest over all channels
    beat_kinds: np.ndarray  # for each R peak: "normal", "atrial", "ventricular" or "paced"


def observe(
    rng: np.random.Generator,
    heart: Heart,
    sensors: Sensors,
    script: Script,
    length: int,
    rate_hz: float,
    st_elevation: float = 0.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Samples, R peaks and beat kinds. The ST segment rises evenly to `st_elevation` in its best sensor."""
    beat_rng, wave_rng, injury_rng = rng.spawn(3)
    beats = draw_beats(beat_rng, heart.pace, script, length / rate_hz)
    times_s = np.arange(length) / rate_hz
    injury = sensors(np.zeros((1, 3)), (np.array([0.3, -0.3, 0.6]) + 0.5 * unit_vector(injury_rng))[None])
    injury /= injury.flat[np.abs(injury).argmax()]
    samples = np.zeros((len(injury), length))
    peak_offsets_s = {}
    for name in sorted({beat.shape for beat in beats}):
        alike = [beat for beat in beats if beat.shape == name]
        peak_offsets_s[name] = _add_beats(samples, heart, heart.shapes[name], sensors, alike, rate_hz)
    for rhythm in ("ventricular-fibrillation", "atrial-fibrillation"):
        if any(rhythm == stage for _, stage in script.stages()):
            samples += _fibrillation(wave_rng, sensors, rhythm, times_s) * script.presence(rhythm, times_s)
    if st_elevation and beats:
        samples += injury * (st_elevation * np.linspace(0, 1, length) * _st_segments(heart, beats, times_s))
    peaks = np.array([round((beat.time_s + peak_offsets_s[beat.shape]) * rate_hz) for beat in beats], int)
    kinds = np.array([_BEAT_KINDS.get(beat.shape, beat.shape) for beat in beats], str)
    inside = (peaks >= 0) & (peaks < length)
    return samples, peaks[inside], kinds[inside]


def _qt_s(heart: Heart, beats: list[Beat]) -> np.ndarray:
    """Fridericia's law."""
    return heart.qt_s * np.cbrt(np.clip([beat.interval_s for beat in beats], 0.25, 1.3))


def _add_beats(
    samples: np.ndarray, heart: Heart, shape: Shape, sensors: Sensors, beats: list[Beat], rate_hz: float
) -> float:
    """Add beats of one shape. Returns the time from such a beat's middle to its R peak."""
    at_rest = sensors(shape.places_m, shape.moments)
    turn = heart.breath_turn.T
    breathing = sensors(shape.places_m @ turn + heart.breath_shift_m, shape.moments @ turn) - at_rest
    beat_s = np.array([beat.time_s for beat in beats])
    sizes = np.array([beat.size for beat in beats])
    qt_s = _qt_s(heart, beats)
    centres = (beat_s + shape.time_s[:, None] + np.outer(shape.time_qt, qt_s)) * rate_hz
    # A pacing spike is narrower than a sample; an amplifier's low-pass widens it in the same way.
    widths = np.maximum((shape.width_s[:, None] + np.outer(shape.width_qt, qt_s)) * rate_hz, 0.6)
    block = round(_BLOCK_S * rate_hz)
    for start in range(0, samples.shape[1], block):
        stop = min(start + block, samples.shape[1])
        near = (beat_s > start / rate_hz - _BEAT_REACH_S) & (beat_s < stop / rate_hz + _BEAT_REACH_S)
        if near.any():
            stations = zip(centres[:, near] - start, widths[:, near], strict=True)
            courses = np.array([_bells(*station, sizes[near], stop - start) for station in stations])
            breath = heart.pace.breath(np.arange(start, stop) / rate_hz)
            samples[:, start:stop] += at_rest @ courses + (breathing @ courses) * breath
    in_qrs = shape.width_s > 0.002
    grid_s = np.arange(-0.06, 0.06, 0.0005)
    complex_ = np.exp(-0.5 * ((grid_s - shape.time_s[in_qrs, None]) / shape.width_s[in_qrs, None]) ** 2)
    return float(grid_s[np.square(at_rest[:, in_qrs] @ complex_).sum(axis=0).argmax()])


def _bells(centres: np.ndarray, widths: np.ndarray, sizes: np.ndarray, length: int) -> np.ndarray:
    reach = int(5 * widths.max()) + 1
    indices = np.rint(centres).astype(int)[:, None] + np.arange(-reach, reach + 1)
    values = sizes[:, None] * np.exp(-0.5 * ((indices - centres[:, None]) / widths[:, None]) ** 2)
    inside = (indices >= 0) & (indices < length)
    return np.bincount(indices[inside], values[inside], length)


def _st_segments(heart: Heart, beats: list[Beat], times_s: np.ndarray) -> np.ndarray:
    """1 from the end of each QRS complex to the top of its T wave, and 0 between beats."""
    beat_s = np.array([beat.time_s for beat in beats])
    latest = np.maximum(np.searchsorted(beat_s, times_s) - 1, 0)
    since_s, qt_s = times_s - beat_s[latest], _qt_s(heart, beats)[latest]
    rise = np.clip(since_s / 0.045, 0, 1)
    fall = np.clip((0.9 - since_s / qt_s) / 0.3, 0, 1)
    return (np.sin(np.pi / 2 * rise) * np.sin(np.pi / 2 * fall)) ** 2


def _fibrillation(rng: np.random.Generator, sensors: Sensors, rhythm: str, times_s: np.ndarray) -> np.ndarray:
    """Three rotors, each a turning dipole whose speed and strength wander."""
    ventricular = rhythm == "ventricular-fibrillation"
    size = rng.uniform(0.12, 0.4) if ventricular else rng.uniform(0.008, 0.025)
    centre_m = np.zeros(3) if ventricular else np.array([-0.02, 0.03, -0.01])
    frequency_hz = rng.uniform(3.5, 7) if ventricular else rng.uniform(5, 8)
    total = np.zeros(1)
    for rotor in rng.spawn(3):
        places_m = centre_m + rotor.normal(0, 0.015, (2, 3))
        patterns = sensors(places_m, size * np.array([unit_vector(rotor), 0.7 * unit_vector(rotor)]))
        phase = 2 * np.pi * frequency_hz * rotor.uniform(0.88, 1.12) * times_s + 2.2 * _wander(rotor, times_s)
        phase += 0.35 * np.sin(phase)
        strength = 1 + 0.45 * _wander(rotor, times_s)
        total = total + patterns @ (strength * np.array([np.sin(phase), np.cos(phase)]))
    return total


def _wander(rng: np.random.Generator, times_s: np.ndarray) -> np.ndarray:
    """A slow course of RMS 0.7 that is the same at any rate."""
    waves = zip(rng.uniform(0.05, 0.8, 4), rng.uniform(0, 2 * np.pi, 4), strict=True)
    return 0.5 * np.sum([np.sin(2 * np.pi * hz * times_s + phase) for hz, phase in waves], axis=0)
