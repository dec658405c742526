"""When a simulated heart beats, and from where each beat starts."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError

RHYTHMS = (
    "sinus",
    "bigeminy",
    "paced",
    "atrial-fibrillation",
    "ventricular-tachycardia",
    "ventricular-fibrillation",
    "asystole",
)


@dataclass(frozen=True)
class Script:
    """What the heart does during one recording."""

    rhythm: str = "sinus"
    ectopic_share: float = 0.0  # of sinus beats; three in four are ventricular, the rest atrial
    change: tuple[float, str] | None = None  # from this second on, this rhythm

    def __post_init__(self) -> None:
        for _, rhythm in self.stages():
            if rhythm not in RHYTHMS:
                raise InputError(f"unknown rhythm {rhythm!r}: choose from {', '.join(RHYTHMS)}")
        if not 0 <= self.ectopic_share <= 1:
            raise InputError(f"the share of ectopic beats must be from 0 to 1, not {self.ectopic_share}")

    def stages(self) -> list[tuple[float, str]]:
        return [(-np.inf, self.rhythm), *([self.change] if self.change else [])]

    def rhythm_at(self, time_s: float) -> str:
        return self.change[1] if self.change and time_s >= self.change[0] else self.rhythm

    def presence(self, rhythm: str, times_s: np.ndarray) -> np.ndarray:
        """1 while `rhythm` holds and 0 otherwise, with a ramp of 0.2 s after the change."""
        before = float(self.rhythm == rhythm)
        if self.change is None:
            return np.full(len(times_s), before)
        at_s, after = self.change
        return np.interp(times_s, [at_s, at_s + 0.2], [before, float(after == rhythm)])


@dataclass(frozen=True)
class Pace:
    """One subject's timing."""

    sinus_s: float
    coupling: float  # an ectopic beat comes after this share of the sinus interval
    paced_s: float
    tachycardia_s: float
    breath_s: float
    breath_phase: float
    sinus_arrhythmia: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Pace":
        return cls(
            sinus_s=60 / float(np.clip(rng.lognormal(np.log(70), 0.23), 40, 140)),
            coupling=rng.uniform(0.52, 0.75),
            paced_s=60 / rng.uniform(58, 85),
            tachycardia_s=60 / rng.uniform(130, 230),
            breath_s=rng.uniform(3, 6),
            breath_phase=rng.uniform(0, 2 * np.pi),
            sinus_arrhythmia=rng.uniform(0.005, 0.06),
        )

    def breath(self, times_s: np.ndarray | float) -> np.ndarray:
        """From -1, breathed out, to 1, breathed in."""
        phase = 2 * np.pi * np.asarray(times_s) / self.breath_s + self.breath_phase
        return np.sin(phase + 0.6 * np.sin(0.23 * phase))


@dataclass(frozen=True)
class Beat:
    time_s: float  # the middle of the QRS complex
    shape: str  # a key of Heart.shapes
    interval_s: float  # since the beat before; it sets the QT time
    size: float


def draw_beats(rng: np.random.Generator, pace: Pace, script: Script, seconds: float) -> list[Beat]:
    """Beats from before the start to after the end, so that waves which reach inside are whole."""
    beats: list[Beat] = []
    time_s = -2 - rng.uniform(0, pace.sinus_s)
    shape = "normal"
    while time_s < seconds + 1:
        rhythm = script.rhythm_at(time_s)
        interval_s, next_shape = _next_beat(rng, pace, rhythm, script.ectopic_share, shape, time_s)
        if script.change and time_s < script.change[0] <= time_s + interval_s:
            interval_s, next_shape = _next_beat(rng, pace, script.change[1], 0, "normal", time_s)
            interval_s = max(interval_s, script.change[0] - time_s + 1e-6)
        time_s, shape = time_s + interval_s, next_shape
        size = rng.normal(1, 0.015)
        if shape:
            beats.append(Beat(time_s, shape, interval_s, size))
    return beats


def _next_beat(
    rng: np.random.Generator, pace: Pace, rhythm: str, ectopic_share: float, last_shape: str, time_s: float
) -> tuple[float, str]:
    """The wait for the next beat and its shape, which is empty if there is no beat."""
    jitter, chance, origin = rng.normal(), rng.random(), rng.random()
    if rhythm in ("asystole", "ventricular-fibrillation"):
        return 0.5, ""
    if rhythm == "paced":
        return pace.paced_s, "paced"
    if rhythm == "ventricular-tachycardia":
        return pace.tachycardia_s * (1 + 0.015 * jitter), "ventricular"
    if rhythm == "atrial-fibrillation":
        return max(0.33, 0.8 * pace.sinus_s * float(np.exp(0.22 * jitter))), "conducted"
    sinus_s = pace.sinus_s * (1 - pace.sinus_arrhythmia * float(pace.breath(time_s)) + 0.012 * jitter)
    early_s = max(0.33, pace.coupling * sinus_s)
    if last_shape.startswith("ventricular"):
        return 2 * sinus_s - early_s, "normal"  # the compensatory pause
    if rhythm == "bigeminy":
        return early_s, "ventricular"
    if chance < ectopic_share:
        return early_s, "atrial" if origin < 0.25 else "ventricular" if origin < 0.8 else "ventricular-2"
    return sinus_s, "normal"
