"""The fitness of a chromosome: the kurtosis of the channels that it sums."""

import numpy as np

from ..separation.jade import fourth_moments


class Kurtosis:
    """Palaniappan and Gupta's equation 1 for rows of weights on `centred` (channels x time)."""

    def __init__(self, centred: np.ndarray) -> None:
        size, self._count = centred.shape
        self._covariance = centred @ centred.T / (self._count - 1)
        self._pairs = np.triu_indices(size)
        # With the moments at hand, the cost no longer depends on the recording's length.
        is_long = len(self._pairs[0]) ** 2 < size * self._count
        self._moments = fourth_moments(centred) if is_long else None
        self._samples = centred

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        if self._moments is None:
            squares = (weights @ self._samples) ** 2
            fourth = np.vecdot(squares, squares)
        else:
            rows, columns = self._pairs
            products = weights[:, rows] * weights[:, columns] * (1 + (rows != columns))
            fourth = np.vecdot(products @ self._moments, products)
        squared_variance = np.vecdot(weights @ self._covariance, weights) ** 2
        ratio = np.divide(fourth, squared_variance, out=np.zeros(len(weights)), where=squared_variance > 0)
        n = self._count
        return (n * (n + 1) / (n - 1) * ratio - 3 * (n - 1) ** 2) / ((n - 2) * (n - 3))
