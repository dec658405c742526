"""The network in floating point, and its training by back-propagation."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

BATCH = 256
_WEIGHT_DECAY = 0.02


def sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


@dataclass
class FloatNetwork:
    """Takes the engine's feature levels and gives logits. Hidden layers are sigmoid or else rectified."""

    weights: list[np.ndarray]  # each inputs x outputs
    biases: list[np.ndarray]
    uses_sigmoid: bool
    centre: np.ndarray  # inputs are standardised by these two
    spread: np.ndarray

    @staticmethod
    def drawn(
        rng: np.random.Generator, levels: np.ndarray, widths: list[int], uses_sigmoid: bool
    ) -> "FloatNetwork":
        sizes = list(pairwise([levels.shape[1], *widths]))
        weights = [rng.normal(0, np.sqrt(2 / size[0]), size).astype(np.float32) for size in sizes]
        biases = [np.zeros(size[1], np.float32) for size in sizes]
        # A floor under the spread keeps rounding to int8 from being magnified.
        return FloatNetwork(
            weights, biases, uses_sigmoid, levels.mean(axis=0), np.maximum(levels.std(axis=0), 12)
        )

    def activations(self, levels: np.ndarray) -> list[np.ndarray]:
        """The standardised inputs, each hidden layer, and the logits."""
        layers = [(levels - self.centre) / self.spread]
        for weights, biases in zip(self.weights[:-1], self.biases, strict=False):
            sums = layers[-1] @ weights + biases
            layers.append(sigmoid(sums) if self.uses_sigmoid else np.maximum(sums, 0))
        return [*layers, layers[-1] @ self.weights[-1] + self.biases[-1]]

    def logits(self, levels: np.ndarray) -> np.ndarray:
        return self.activations(levels)[-1]

    def gradients(self, levels: np.ndarray, targets: np.ndarray, importance: np.ndarray) -> list[np.ndarray]:
        """Of the weighted cross-entropy, for the weights and then the biases."""
        layers = self.activations(levels)
        error = (sigmoid(layers[-1]) - targets) * importance / len(levels)
        for_weights, for_biases = [], []
        for inputs, weights in zip(layers[-2::-1], self.weights[::-1], strict=True):
            for_weights.append(inputs.T @ error)
            for_biases.append(error.sum(axis=0))
            if inputs is not layers[0]:
                error = error @ weights.T * (inputs * (1 - inputs) if self.uses_sigmoid else inputs > 0)
        return for_weights[::-1] + for_biases[::-1]

    def fit(
        self,
        rng: np.random.Generator,
        levels: np.ndarray,
        targets: np.ndarray,
        importance: np.ndarray,
        steps: int,
        rate: float = 5e-3,
        after_step: Callable[[], object] = lambda: None,
    ) -> None:
        """Adam with weight decay, at a rate that falls to nothing. `importance` is for each target."""
        parameters = self.weights + self.biases
        means = [np.zeros_like(values) for values in parameters]
        squares = [np.zeros_like(values) for values in parameters]
        for step in range(1, steps + 1):
            rows = rng.integers(len(levels), size=BATCH) if len(levels) > BATCH else slice(None)
            gradients = self.gradients(levels[rows], targets[rows], importance[rows])
            pace = rate * min(1.0, 2 - 2 * (step - 1) / steps)
            unbiased_pace = pace * (1 - 0.999**step) ** 0.5 / (1 - 0.9**step)
            for values, gradient, mean, square in zip(parameters, gradients, means, squares, strict=True):
                mean += 0.1 * (gradient - mean)
                square += 0.001 * (gradient * gradient - square)
                values -= unbiased_pace * mean / (np.sqrt(square) + 1e-8)
            for weights in () if self.uses_sigmoid else self.weights:  # sigmoids need large weights
                weights *= 1 - pace * _WEIGHT_DECAY
            after_step()
