"""Other ways of cleaning, on the records and protocol of cross_validation.py.

python host/benchmarks/cleaning_peers.py [paper] [asr] [neurokit] [fastica]      needs CARDIOSIEVE_DATA
"""

import sys
import warnings
from collections.abc import Iterator
from copy import deepcopy

import numpy as np
from public_ecg import MAIN_KINDS, TABLE_HEAD, folds, noises, table_row
from scipy import signal

from cardiosieve.evaluation.protocol import QUIET_S
from cardiosieve.evaluation.scoring import Cleaner, Scores, Trial, engine_cleaner, score
from cardiosieve.training.corpus import Noise, Segment
from cardiosieve.training.examples import Scene
from cardiosieve.training.trainer import Plan, train

ASR_CUTOFFS = (5, 20)  # its default, and the value advised for EEG
ASR_BLOCK_S = 0.25


def highpassed(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(2, 0.5, "highpass", fs=rate_hz, output="sos"), samples)


def record_key(samples: np.ndarray) -> tuple[float, ...]:
    return tuple(samples[:, :100].sum(axis=1).round(3))


def asr_cleaner(records: list[Segment], cutoff: float) -> Cleaner:
    """Calibrated on the whole clean record, high-passed and repeated to 30 s.

    What its high-pass takes from the heart does not count against it.
    """
    from meegkit.asr import ASR, asr_calibrate

    calibrated = {}  # in mV, which suits the absolute tolerance of its fit
    for record in records:
        asr = calibrated[record_key(record.samples)] = ASR(sfreq=record.rate_hz, cutoff=cutoff)
        # As `fit` does, less its search for clean windows: that drops heartbeats, and at times everything.
        clean_mv = np.tile(highpassed(record.samples, record.rate_hz), 3) / 1000
        mixing, thresholds = asr_calibrate(clean_mv, record.rate_hz, cutoff)
        asr.state_, asr._fitted = {"M": mixing, "T": thresholds, "R": None}, True

    def clean(scene: Scene) -> tuple[np.ndarray, None]:
        asr = deepcopy(calibrated[record_key(scene.heart)])
        raw = highpassed(scene.heart + scene.artifact, scene.rate_hz)
        blocks = np.array_split(raw, round(raw.shape[1] / scene.rate_hz / ASR_BLOCK_S), axis=1)
        removed = raw - 1000 * np.hstack([asr.transform(block / 1000) for block in blocks]).real
        if scene.sources:
            # The high-pass spreads an artifact into the quiet start, where the estimate should be 0.
            removed -= np.median(removed[:, : round(QUIET_S * scene.rate_hz)], axis=1, keepdims=True)
        return np.where(np.abs(removed) < 1e-6, 0, removed), None

    return clean


def neurokit_cleaner(scene: Scene) -> tuple[np.ndarray, None]:
    """A filter, lead by lead. Gain counts only what it does to the artifact; harm leaves out the mean."""
    import neurokit2

    samples = scene.artifact if scene.sources else scene.heart
    removed = samples - [neurokit2.ecg_clean(lead, sampling_rate=round(scene.rate_hz)) for lead in samples]
    return (removed if scene.sources else removed - removed.mean(axis=1, keepdims=True)), None


def fastica_cleaner(scene: Scene) -> tuple[np.ndarray, None]:
    """Over the whole record, not causally. The truth says which components are mostly artifact."""
    from sklearn.decomposition import FastICA

    if not scene.sources:
        return np.zeros_like(scene.heart), None
    ica = FastICA(whiten="unit-variance", random_state=0)
    sources = ica.fit_transform((scene.heart + scene.artifact).T).T
    chosen = (ica.components_ @ scene.artifact).var(axis=1) > (ica.components_ @ scene.heart).var(axis=1)
    removed = ica.mixing_[:, chosen] @ sources[chosen]
    return removed - removed[:, : round(QUIET_S * scene.rate_hz)].mean(axis=1, keepdims=True), None


def cleaners(
    peer: str, trained_on: list[Segment], held: list[Segment], noise: list[Noise]
) -> Iterator[tuple[str, Cleaner]]:
    if peer == "paper":
        yield "`paper`", engine_cleaner(train(Plan("paper", scenes=3000, holdout=0), trained_on, noise).model)
    elif peer == "asr":
        for cutoff in ASR_CUTOFFS:
            yield f"ASR, cutoff {cutoff}", asr_cleaner(held, cutoff)
    elif peer == "neurokit":
        yield "NeuroKit2 `ecg_clean`", neurokit_cleaner
    else:
        yield "FastICA, chosen by the truth", fastica_cleaner


def main() -> None:
    warnings.simplefilter("ignore")
    training_noises, test_noises = noises()
    trial = Trial(test_noises, MAIN_KINDS, new_rhythms=50, clinical=False)
    print(TABLE_HEAD)
    for peer in sys.argv[1:] or ["paper", "asr", "neurokit", "fastica"]:
        table: dict[str, Scores] = {}
        for trained_on, held in folds():
            for name, cleaner in cleaners(peer, trained_on, held, training_noises):
                table[name] = score(cleaner, held, trial, table.get(name))
        for name, scores in table.items():
            print(table_row(name, scores), flush=True)


if __name__ == "__main__":
    main()
