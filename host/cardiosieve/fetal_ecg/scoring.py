"""The measure of the CinC 2013 literature."""

import numpy as np

TOLERANCE_S = 0.05


def f1_percent(truth: np.ndarray, beats: np.ndarray, rate_hz: float) -> float:
    """Each true beat matches at most one found beat. True beats lie further apart than two tolerances."""
    if not len(beats):
        return 0.0
    matched = np.sum(np.abs(truth[:, None] - beats).min(axis=1) <= TOLERANCE_S * rate_hz)
    return float(200 * matched / (len(truth) + len(beats)))
