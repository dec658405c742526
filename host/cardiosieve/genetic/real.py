"""The genetic algorithm with signed real genes. A chromosome is a direction in whitened data."""

import numpy as np

from .binary import REPETITIONS, Fitness, tournament

POPULATION = 48
ELITE = 2
TOURNAMENT = 3
SMALLEST_MUTATION = 1e-3  # radians; each child draws a size up to 1, so some explore while others refine


def evolve_directions(fitness: Fitness, genes: int, generator: np.random.Generator) -> np.ndarray:
    """The fittest unit vector of all repetitions."""
    winners = np.array([_evolve(fitness, genes, generator) for _ in range(REPETITIONS)])
    return winners[fitness(winners).argmax()]


def _evolve(fitness: Fitness, genes: int, generator: np.random.Generator) -> np.ndarray:
    population = _unit(generator.standard_normal((4 * POPULATION, genes)))
    children = POPULATION - ELITE
    for _ in range(60 + 6 * genes):
        scores = fitness(population)
        mothers, fathers = population[tournament(scores, 2 * children, TOURNAMENT, generator).reshape(2, -1)]
        # A direction and its opposite are the same source.
        fathers *= np.copysign(1, np.vecdot(mothers, fathers))[:, None]
        blended = mothers + generator.uniform(-0.25, 1.25, mothers.shape) * (fathers - mothers)
        radians = SMALLEST_MUTATION ** generator.random((children, 1))
        mutated = blended + radians * generator.standard_normal(blended.shape) / np.sqrt(genes)
        population = np.vstack([population[np.argsort(scores)[-ELITE:]], _unit(mutated)])
    return population[fitness(population).argmax()]


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
