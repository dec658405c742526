"""Comon's algorithm: plane rotations that each maximise the sum of squared kurtoses exactly."""

from itertools import combinations

import numpy as np

from .solution import Solution, rotate_rows


def best_angle(first: np.ndarray, second: np.ndarray) -> float:
    """The rotation of a white pair that maximises the sum of its two squared kurtoses."""
    # With z = first + i second turned by t, the kurtoses are  level + Re(four e^-4it) +- Re(two e^-2it).
    squared = (first + 1j * second) ** 2
    power = first**2 + second**2
    level = 3 * (power @ power) / (8 * len(first)) - 3
    two = (squared * power).mean() / 2
    four = (squared * squared).mean() / 8
    # So, in u = e^-4it, the contrast is a constant plus Re(linear u + quadratic u^2).
    linear, quadratic = 4 * level * four + two**2, four**2
    stationary = np.roots([2 * quadratic, linear, 0, -np.conj(linear), -2 * np.conj(quadratic)])
    phases = np.append(0.0, np.angle(stationary))
    contrasts = (linear * np.exp(1j * phases) + quadratic * np.exp(2j * phases)).real
    return float(-phases[contrasts.argmax()] / 4)


def comon(white: np.ndarray, start: np.ndarray, max_iterations: int = 100) -> Solution:
    sources = start @ white
    tolerance = 0.01 / np.sqrt(white.shape[1])  # radians: a hundredth of the sampling error
    rotation, largest, sweep = start.copy(), np.inf, 0
    while sweep < max_iterations and largest >= tolerance:
        sweep, largest = sweep + 1, 0.0
        for first, second in combinations(range(len(white)), 2):
            angle = best_angle(sources[first], sources[second])
            largest = max(largest, abs(angle))
            if abs(angle) >= tolerance:
                rotate_rows(rotation, first, second, angle)
                rotate_rows(sources, first, second, angle)
    return Solution(rotation, sweep, largest, float(tolerance))
