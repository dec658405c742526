"""Cardoso and Souloumiac's JADE: joint diagonalisation of the fourth-order cumulant matrices."""

from itertools import combinations

import numpy as np

from ..errors import InputError
from .solution import Solution, rotate_rows

MAX_COMPONENTS = 32  # a sweep costs components^5
MAX_PRODUCTS = 2e11  # multiplications for the cumulants, which cost components^4 x samples
BLOCK_SAMPLES = 4096


def refuse_if_too_costly(components: int, count: int) -> None:
    affordable = MAX_COMPONENTS
    while affordable > 2 and (affordable * (affordable + 1) / 2) ** 2 * count > MAX_PRODUCTS:
        affordable -= 1
    if components > affordable:
        raise InputError(
            f"JADE on {components} components and {count} samples would take too long: "
            f"ask for fewer components (--components {affordable} or less), or use fastica"
        )


def fourth_moments(samples: np.ndarray) -> np.ndarray:
    """Sums over time of x_i x_j x_k x_l, with a row for each pair i <= j and a column for each k <= l."""
    rows, columns = np.triu_indices(len(samples))
    moments = np.zeros((len(rows), len(rows)))
    for start in range(0, samples.shape[1], BLOCK_SAMPLES):
        block = samples[:, start : start + BLOCK_SAMPLES]
        products = block[rows] * block[columns]
        moments += products @ products.T
    return moments


def cumulant_matrices(white: np.ndarray) -> np.ndarray:
    """The cumulant tensor applied to an orthonormal basis of symmetric matrices: (n, n, n(n+1)/2)."""
    size, count = white.shape
    rows, columns = np.triu_indices(size)
    diagonal = (rows == columns).astype(float)
    cumulants = fourth_moments(white) / count - np.outer(diagonal, diagonal) - np.diag(1 + diagonal)
    matrices = np.empty((size, size, len(rows)))
    matrices[rows, columns] = matrices[columns, rows] = cumulants * np.sqrt(2 - diagonal)
    return matrices


def jade(white: np.ndarray, start: np.ndarray, max_iterations: int = 100) -> Solution:
    matrices = cumulant_matrices(start @ white)
    tolerance = 0.01 / np.sqrt(white.shape[1])  # radians: a hundredth of the sampling error
    rotation, largest, sweep = start.copy(), np.inf, 0
    while sweep < max_iterations and largest >= tolerance:
        sweep, largest = sweep + 1, 0.0
        for first, second in combinations(range(len(white)), 2):
            difference = matrices[first, first] - matrices[second, second]
            cross = 2 * matrices[first, second]
            angle = np.arctan2(2 * difference @ cross, difference @ difference - cross @ cross) / 4
            largest = max(largest, abs(angle))
            if abs(angle) >= tolerance:
                for array in (rotation, matrices, matrices.swapaxes(0, 1)):
                    rotate_rows(array, first, second, angle)
    return Solution(rotation, sweep, float(largest), float(tolerance))
