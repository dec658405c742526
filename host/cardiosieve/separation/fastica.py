"""Hyvärinen's FastICA: symmetric fixed-point iteration on the log cosh approximation of negentropy."""

import numpy as np

from .solution import Solution, nearest_rotation

TOLERANCE = 1e-5  # 1 - cosine of the largest turn in a step; well above float32's rounding
UNDAMPED_ITERATIONS = 30


def fastica(white: np.ndarray, start: np.ndarray, max_iterations: int = 300) -> Solution:
    count = white.shape[1]
    # Sampling error dwarfs float32's, and its tanh is several times quicker.
    single = white.astype(np.float32)
    scores = np.empty_like(single)
    rotation, turn, iteration = start, np.inf, 0
    while iteration < max_iterations and turn >= TOLERANCE:
        iteration += 1
        np.tanh(np.matmul(rotation.astype(np.float32), single, out=scores), out=scores)
        slopes = count - np.vecdot(scores, scores).astype(np.float64)
        proposal = nearest_rotation(scores @ single.T - slopes[:, None] * rotation)
        cosines = np.vecdot(proposal, rotation)
        turn = float(1 - np.abs(cosines).min())
        if iteration > UNDAMPED_ITERATIONS:
            # Full steps can circle a fixed point for ever.
            proposal = nearest_rotation(rotation + np.copysign(1, cosines)[:, None] * proposal)
        rotation = proposal
    return Solution(rotation, iteration, turn, TOLERANCE)
