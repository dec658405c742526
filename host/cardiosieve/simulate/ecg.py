"""The simulated heart as ECG electrodes see it."""

import numpy as np

from cardiosieve_core.setup import LIMB_LEADS

from ..errors import InputError
from .beating import Heartbeats, observe
from .heart import Heart
from .rhythm import Script

ELECTRODES = ("RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6")
LEADS = {8: ("I", "II", *ELECTRODES[3:]), 12: ("I", "II", "III", "aVR", "aVL", "aVF", *ELECTRODES[3:])}

# From the heart's middle, in the axes of heart.py. A limb is a wire from where it joins the trunk.
_PLACES_M = 0.01 * np.array(
    [
        [-16.0, 14.0, -1.0],
        [13.0, 15.0, -1.0],
        [2.0, -21.0, -2.0],
        [-5.0, 2.0, 7.0],
        [-0.3, 1.8, 7.2],
        [2.5, -0.3, 7.2],
        [5.5, -2.2, 6.3],
        [9.2, -2.2, 3.7],
        [12.0, -2.2, -0.8],
    ]
)
# The trunk's boundary raises distant potentials above those of an endless conductor.
_BOUNDARY_GAIN = np.array([1.9, 1.9, 1.9, 0.85, 1.0, 1.0, 1.05, 1.1, 1.15])
_SOURCE_RADIUS_M = 0.035
_UV_AT_ONE_METRE = 15.5


def lead_matrix(leads: int = 8) -> np.ndarray:
    """Leads x ELECTRODES. Column e is the pattern of an artifact that enters at electrode e."""
    if leads not in LEADS:
        raise InputError(f"the simulator makes 8 or 12 leads, not {leads}")
    limb = [
        [*LIMB_LEADS[name], 0, 0, 0, 0, 0, 0] for name in map(str.lower, LEADS[leads]) if name in LIMB_LEADS
    ]
    return np.vstack([limb, np.hstack([np.full((6, 3), -1 / 3), np.eye(6)])])


def ecg_heart(
    seed: int,
    seconds: float = 10.0,
    rate_hz: float = 500.0,
    *,
    leads: int = 8,
    rhythm: str = "sinus",
    ectopic_share: float = 0.0,
    change: tuple[float, str] | None = None,
    st_elevation_uv: float = 0.0,
    noise_uv: float | None = None,
) -> Heartbeats:
    """The ECG of subject `seed` in uV, with breathing and sensor noise but no artifact.

    The subject depends on the seed alone. `change` is (second, new rhythm). The ST segment rises evenly from
    nothing to `st_elevation_uv` at the end, in the lead that shows it most. `noise_uv` is each electrode's
    RMS noise, by default the subject's own, 1.5 to 8 uV.
    """
    matrix = lead_matrix(leads)
    script = Script(rhythm, ectopic_share, change)
    heart_rng, body_rng, beat_rng, noise_rng = np.random.default_rng(seed).spawn(4)
    places_m = _PLACES_M * body_rng.uniform(0.9, 1.2) + body_rng.normal(0, 0.007, (9, 3))
    places_m += body_rng.normal(0, [0.01, 0.013, 0.004])
    gains = _UV_AT_ONE_METRE * _BOUNDARY_GAIN * body_rng.lognormal(0, 0.08, 9)
    # Lungs, ribs and blood bend each electrode's view, by more the further a station is from the middle.
    bends_per_m = body_rng.normal(0, body_rng.uniform(2, 8), (9, 3, 3))

    def sensors(dipole_places_m: np.ndarray, moments: np.ndarray) -> np.ndarray:
        offsets = places_m[:, None] - dipole_places_m
        distances = np.linalg.norm(offsets, axis=2)
        views = offsets + distances[..., None] * (dipole_places_m @ bends_per_m)
        falloff = (distances**2 + _SOURCE_RADIUS_M**2) ** -1.5
        return matrix @ (gains[:, None] * (views * moments).sum(axis=2) * falloff)

    heart = Heart.draw(heart_rng)
    length = round(seconds * rate_hz)
    samples, r_peaks, kinds = observe(beat_rng, heart, sensors, script, length, rate_hz, st_elevation_uv)
    breath_uv = matrix @ body_rng.normal(0, body_rng.uniform(3, 30), 9)
    samples += np.outer(breath_uv, heart.pace.breath(np.arange(length) / rate_hz))
    if noise_uv is None:
        noise_uv = 1.5 * (8 / 1.5) ** body_rng.random()
    samples += (noise_uv * matrix) @ noise_rng.standard_normal((length, 9)).T
    return Heartbeats(samples, list(LEADS[leads]), r_peaks, kinds)
