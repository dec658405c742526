"""Palaniappan and Gupta's genetic algorithm, with the values of their Table I."""

from collections.abc import Callable

import numpy as np

POPULATION = 20
BITS = 6
TOURNAMENT = 5
CROSSOVER_RATE = 0.5
MUTATION_RATE = 0.01
INVERSION_RATE = 0.01
GENERATIONS = 100
REPETITIONS = 3

Fitness = Callable[[np.ndarray], np.ndarray]  # (chromosomes, genes) to (chromosomes,)


def evolve_bits(fitness: Fitness, genes: int, generator: np.random.Generator) -> np.ndarray:
    """The fittest genes, each in [0, 1], that any generation of any repetition held."""
    best, best_score = np.ones(genes), -np.inf
    for _ in range(REPETITIONS):
        population = generator.random((POPULATION, genes * BITS)) < 0.5
        for _ in range(GENERATIONS):
            values = decode(population)
            scores = fitness(values)
            if scores.max() > best_score:
                best, best_score = values[scores.argmax()], scores.max()
            population = population[select(scores, generator)]
            cross(population, generator)
            mutate(population, generator)
            invert(population, generator)
    return best


def decode(population: np.ndarray) -> np.ndarray:
    return population.reshape(len(population), -1, BITS) @ 2 ** np.arange(BITS)[::-1] / (2**BITS - 1)


def tournament(scores: np.ndarray, count: int, size: int, generator: np.random.Generator) -> np.ndarray:
    entrants = generator.integers(len(scores), size=(count, size))
    return entrants[np.arange(count), scores[entrants].argmax(axis=1)]


def select(scores: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Half by tournament and half by roulette. A kurtosis can be negative, and a slot on a wheel cannot."""
    half = len(scores) // 2
    slots = scores - min(scores.min(), 0) + 1e-12
    spun = generator.choice(len(scores), half, p=slots / slots.sum())
    return np.concatenate([tournament(scores, half, TOURNAMENT, generator), spun])


def cross(population: np.ndarray, generator: np.random.Generator) -> None:
    """Uniform crossover, in place, of pairs in which no parent comes twice."""
    pairs = round(CROSSOVER_RATE * len(population) / 2)
    first, second = generator.permutation(len(population))[: 2 * pairs].reshape(2, pairs)
    swapped = (population[first] ^ population[second]) & (generator.random(population[first].shape) < 0.5)
    population[first] ^= swapped
    population[second] ^= swapped


def mutate(population: np.ndarray, generator: np.random.Generator) -> None:
    population.flat[generator.choice(population.size, round(MUTATION_RATE * population.size), False)] ^= True


def invert(population: np.ndarray, generator: np.random.Generator) -> None:
    """Reverse runs of bits, in place, until the rate's share of all bits has been in one."""
    left = round(INVERSION_RATE * population.size)
    while left > 0:
        first, last = np.sort(generator.choice(population.shape[1], 2, replace=False))
        run = population[generator.integers(len(population)), first : min(last + 1, first + left)]
        run[:] = run[::-1].copy()
        left -= len(run)
