"""How good a separation is, where the truth is known."""

import numpy as np


def performance_index(unmixing: np.ndarray, mixing: np.ndarray, sources: np.ndarray) -> float:
    """Parmar and Unhelkar's equation 1.9, with sources and outputs at unit variance. 0 is perfect."""
    system = unmixing @ mixing
    power = (system * sources.std(axis=1) / (system @ sources).std(axis=1)[:, None]) ** 2
    return float(sum((power.sum(axis) / power.max(axis) - 1).sum() for axis in (0, 1)))


def snr_db(estimate: np.ndarray, truth: np.ndarray) -> float:
    """The power of the best fit of `truth` to `estimate`, in scale and offset, over that of the rest."""
    share = min(np.corrcoef(estimate, truth)[0, 1] ** 2, 1 - 1e-15)
    return float(10 * np.log10(share / (1 - share)))
