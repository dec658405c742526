"""One subject's heart: a current dipole that moves through stations in the muscle.

Each station has a place, a moment and a bell-shaped time course. Neighbouring stations overlap in time,
so the net dipole travels and turns smoothly, and near sensors see more than three dimensions.
Axes: x to the subject's left, y to the head, z out of the chest. The origin is the heart's middle.
"""

from dataclasses import dataclass

import numpy as np

from .rhythm import Pace

# Columns: moment x y z (the R wave's is about 1), place x y z in cm, time, width.
# Time and width are in QRS durations from the middle of the complex.
_QRS = np.array(
    [
        [-0.09, 0.03, 0.14, -1.0, 0.5, 0.5, -0.35, 0.075],
        [0.22, -0.18, 0.30, 0.5, -1.5, 1.8, -0.17, 0.085],
        [0.78, -0.56, 0.02, 2.5, -1.5, 0.0, -0.02, 0.095],
        [0.22, -0.20, -0.58, 1.8, 0.0, -1.5, 0.12, 0.090],
        [-0.17, 0.11, -0.36, 0.0, 1.8, -1.0, 0.26, 0.090],
        [-0.06, 0.04, -0.02, -2.0, 2.0, 1.2, 0.38, 0.070],
    ]
)
# Time and width are in QT times. The ST segment, the T wave's slow rise and quick fall, the U wave.
_REPOLARISATION = np.array(
    [
        [0.010, -0.006, 0.035, 0.0, 0.0, 1.0, 0.30, 0.130],
        [0.070, -0.050, 0.070, 1.0, -1.0, 1.0, 0.56, 0.120],
        [0.150, -0.105, 0.105, 1.5, -0.8, 0.0, 0.69, 0.078],
        [0.005, -0.004, 0.008, 0.5, -0.5, 1.0, 1.10, 0.090],
    ]
)
# Time and width are in seconds from the middle of the P wave. Right atrium, then left.
_ATRIA = np.array(
    [
        [0.025, -0.075, 0.045, -3.0, 3.0, 0.0, -0.017, 0.017],
        [0.050, -0.030, -0.035, -0.5, 3.5, -2.5, 0.018, 0.018],
    ]
)


@dataclass(frozen=True)
class Shape:
    """The stations of one kind of beat. A station's time is `time_s + time_qt * QT`, its width likewise."""

    moments: np.ndarray  # (stations, 3)
    places_m: np.ndarray  # (stations, 3)
    time_s: np.ndarray
    width_s: np.ndarray
    time_qt: np.ndarray
    width_qt: np.ndarray


@dataclass(frozen=True)
class Heart:
    pace: Pace
    shapes: dict[str, Shape]
    qt_s: float  # at 60 beats a minute
    breath_turn: np.ndarray  # (3, 3), from mid-breath to breathed in
    breath_shift_m: np.ndarray  # (3,)

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Heart":
        turn = rotation(rng.normal(0, np.radians([14, 16, 22])))
        size = rng.lognormal(0, 0.25)
        qrs, repolarisation = _conducted(rng)
        atria = _varied(rng, _ATRIA, 0.3)
        atria[:, 6] -= rng.uniform(0.125, 0.21)
        odd_atria = atria.copy()
        odd_atria[:, :3] = atria[:, :3] @ rotation(rng.normal(0, 1.2, 3))
        paced_qrs, paced_repolarisation = _ventricular(
            rng, np.array([0.3, 0.75, -0.6]) + rng.normal(0, 0.25, 3)
        )
        spike = [*unit_vector(rng) * rng.lognormal(0, 0.7), -1.0, -2.5, 1.5, paced_qrs[0, 6] - 0.035, 0.001]
        stations = {
            "normal": (np.vstack([atria, qrs]), repolarisation),
            "atrial": (np.vstack([odd_atria, qrs]), repolarisation),
            "conducted": (qrs, repolarisation),
            "ventricular": _ventricular(rng, unit_vector(rng)),
            "ventricular-2": _ventricular(rng, unit_vector(rng)),
            "paced": (np.vstack([spike, paced_qrs]), paced_repolarisation),
        }
        return cls(
            pace=Pace.draw(rng),
            shapes={name: _shape(*tables, turn, size) for name, tables in stations.items()},
            qt_s=rng.uniform(0.37, 0.46),
            breath_turn=rotation(rng.normal(0, np.radians([1.2, 1.2, 2.2]))),
            breath_shift_m=np.array([0, -1, -0.4]) * rng.uniform(0.0005, 0.003),
        )


def rotation(vector: np.ndarray) -> np.ndarray:
    """The matrix that turns about `vector` by its length in radians."""
    angle = float(np.linalg.norm(vector))
    x, y, z = vector / (angle or 1)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def unit_vector(rng: np.random.Generator) -> np.ndarray:
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


def _varied(rng: np.random.Generator, table: np.ndarray, spread: float) -> np.ndarray:
    table = table.copy()
    count = len(table)
    sizes = np.linalg.norm(table[:, :3], axis=1, keepdims=True)
    table[:, :3] += sizes * rng.normal(0, 0.7 * spread, (count, 3))
    table[:, :3] *= rng.lognormal(0, spread, (count, 1))
    table[:, 3:6] += rng.normal(0, 0.7, (count, 3))
    table[:, 7] *= rng.lognormal(0, 0.1, count)
    return table


def _conducted(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A beat that comes down the conduction system. One subject in eight has a bundle branch block."""
    qrs = _varied(rng, _QRS, 0.28)
    repolarisation = _varied(rng, _REPOLARISATION, 0.18)
    discordance = 1.3 if rng.random() < 0.2 else 0.25
    repolarisation[:, :3] = repolarisation[:, :3] @ rotation(rng.normal(0, discordance, 3))
    repolarisation[:, :3] *= rng.lognormal(-0.1, 0.35)
    duration_s = rng.uniform(0.075, 0.11)
    if rng.random() < 0.125:
        duration_s = rng.uniform(0.12, 0.16)
        qrs[-2:, :3] = np.array([-0.25, 0.03, 0.22] if rng.random() < 0.6 else [0.3, 0.1, -0.4])
    qrs[:, 6:] *= duration_s
    return qrs, repolarisation


def _ventricular(rng: np.random.Generator, heading: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A wide beat that crosses the muscle along `heading`, with a T wave that points back."""
    heading = heading / np.linalg.norm(heading)
    size = rng.uniform(0.55, 1.3)
    progress = np.linspace(-1, 1, 5)[:, None]
    strength = np.array([[0.25], [0.65], [1.0], [0.7], [0.25]])
    moments = size * strength * (heading + 0.6 * progress * unit_vector(rng))
    duration_s = rng.uniform(0.125, 0.19)
    qrs = np.hstack([moments, 2.5 * progress * heading, 0.33 * duration_s * progress, 0 * progress])
    qrs[:, 7] = 0.105 * duration_s
    repolarisation = _REPOLARISATION[:3].copy()
    repolarisation[:, :3] = -size * rng.uniform(0.7, 1.3) * np.outer([0.09, 0.17, 0.28], heading)
    repolarisation[:, 6:] *= 1.08
    return _varied(rng, qrs, 0.2), _varied(rng, repolarisation, 0.15)


def _shape(timed: np.ndarray, scaled: np.ndarray, turn: np.ndarray, size: float) -> Shape:
    table = np.vstack([timed, scaled])
    follows_qt = np.arange(len(table)) >= len(timed)
    return Shape(
        moments=size * table[:, :3] @ turn.T,
        places_m=0.01 * table[:, 3:6] @ turn.T,
        time_s=table[:, 6] * ~follows_qt,
        width_s=table[:, 7] * ~follows_qt,
        time_qt=table[:, 6] * follows_qt,
        width_qt=table[:, 7] * follows_qt,
    )
