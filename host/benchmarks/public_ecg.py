"""The real records and noise that the cleaning benchmarks share. Needs CARDIOSIEVE_DATA."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cardiosieve.evaluation.scoring import Scores
from cardiosieve.training.corpus import Noise, Segment, load_noise, load_segments

DATA = Path(os.environ["CARDIOSIEVE_DATA"])
PVC_OR_PACED = {"38", "83", "106", "110", "125", "A0005", "8", "34", "74", "95", "104"}
MAIN_KINDS = ("pulse", "motion", "muscle")
_FOLDS = 3
_TRAINING_NOISE_SHARE = 0.7


def folds() -> Iterator[tuple[list[Segment], list[Segment]]]:
    """Subjects to train on, and the others, as I, II and V1 to V6."""
    records = load_segments([DATA / "ludb", DATA / "cinc2021"], most_per_file=1)
    for fold in range(_FOLDS):
        held = [record.eight_leads() or record for record in records[fold::_FOLDS]]
        yield [record for index, record in enumerate(records) if index % _FOLDS != fold], held


def noises() -> tuple[list[Noise], dict[str, Noise]]:
    """The start of each NSTDB record to train on, and the rest to test on."""
    motion, muscle, wander = (load_noise(DATA / "nstdb" / f"{name}.hea") for name in ("em", "ma", "bw"))
    tested = {
        "motion": motion.part(_TRAINING_NOISE_SHARE, 1),
        "muscle": muscle.part(_TRAINING_NOISE_SHARE, 1),
    }
    return [noise.part(0, _TRAINING_NOISE_SHARE) for noise in (motion, muscle, wander)], tested


def table_row(name: str, scores: Scores) -> str:
    gains = [
        f"{np.median(scores.gains_db[kind]):.1f} / {np.percentile(scores.gains_db[kind], 10):.1f}"
        for kind in MAIN_KINDS
    ]
    arrhythmic = sum(Path(record).stem in PVC_OR_PACED for record in scores.harmed)
    exact = sum(change == 0 for change in scores.changes.values())
    new_rhythms = f"{100 * np.mean(scores.new_rhythms_harmed):.1f} %"
    return (
        "| " + " | ".join(map(str, [name, *gains, exact, len(scores.harmed), arrhythmic, new_rhythms])) + " |"
    )


TABLE_HEAD = (
    "| | Pulse | Motion | Muscle | Bit for bit | Harmed | PVC or paced harmed | New rhythms harmed |\n"
    "| --- | --- | --- | --- | --- | --- | --- | --- |"
)
