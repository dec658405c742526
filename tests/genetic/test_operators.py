import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cardiosieve.genetic import binary
from cardiosieve.genetic.kurtosis import Kurtosis

seeds = st.integers(0, 1000)


def papers_example(seed):
    """20 chromosomes of four genes."""
    generator = np.random.default_rng(seed)
    return generator.random((20, 24)) < 0.5, generator


@given(seeds, st.integers(1, 8), st.integers(20, 300))
def test_the_fitness_is_equation_1(seed, channels, count):
    generator = np.random.default_rng(seed)
    samples, weights = generator.laplace(size=(channels, count)), generator.normal(size=(5, channels))
    fitness = Kurtosis(samples - samples.mean(axis=1, keepdims=True))(weights)
    np.testing.assert_allclose(fitness, stats.kurtosis(weights @ samples, axis=1, bias=False), atol=1e-8)


def test_three_repetitions_of_100_generations_of_20_six_bit_genes():
    seen = []

    def fitness(values):
        seen.append(values)
        return values[:, 0] - values[:, 1]

    assert binary.evolve_bits(fitness, 4, np.random.default_rng(0))[:2].tolist() == [1, 0]
    assert np.shape(seen) == (300, 20, 4)
    np.testing.assert_allclose(np.unique(seen), np.arange(64) / 63)


def test_half_are_chosen_by_tournaments_of_five_and_half_by_roulette():
    generator, scores = np.random.default_rng(0), np.arange(20.0)
    chosen = np.array([binary.select(scores, generator) for _ in range(500)])
    assert abs(chosen[:, :10].mean() - (19 - ((scores / 20) ** 5).sum())) < 0.2
    assert abs(chosen[:, 10:].mean() - scores @ scores / scores.sum()) < 0.2


@given(seeds)
def test_crossover_trades_bits_within_five_pairs(seed):
    before, generator = papers_example(seed)
    binary.cross(after := before.copy(), generator)
    np.testing.assert_array_equal(after.sum(axis=0), before.sum(axis=0))
    assert (after != before).any(axis=1).sum() in (8, 10)


@given(seeds)
def test_mutation_flips_five_bits_and_inversion_moves_no_more(seed):
    before, generator = papers_example(seed)
    binary.mutate(mutated := before.copy(), generator)
    binary.invert(inverted := before.copy(), generator)
    assert (mutated != before).sum() == 5 and (inverted != before).sum() <= 5
    np.testing.assert_array_equal(inverted.sum(axis=1), before.sum(axis=1))
