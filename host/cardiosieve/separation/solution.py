"""What every method is given and what it hands back."""

from typing import NamedTuple

import numpy as np


class Solution(NamedTuple):
    unmixing: np.ndarray  # (rank, rank), applied to whitened data
    iterations: int
    last_step: float  # the method's own measure of distance from convergence
    tolerance: float

    @property
    def converged(self) -> bool:
        return self.last_step < self.tolerance


def nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def random_rotation(size: int, generator: np.random.Generator) -> np.ndarray:
    return nearest_rotation(generator.standard_normal((size, size)))


def rotate_rows(array: np.ndarray, first: int, second: int, angle: float) -> None:
    """Apply a plane rotation to two entries of the first axis, in place."""
    cosine, sine = np.cos(angle), np.sin(angle)
    turned = cosine * array[first] + sine * array[second]
    array[second] = cosine * array[second] - sine * array[first]
    array[first] = turned
