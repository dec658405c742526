import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cardiosieve.training.quantize import dequantize, int8_outputs, rounded
from cardiosieve.training.trainer import packed, untrained
from cardiosieve_core.network import LOGIT_UNIT

KINDS = {"paper": 7, "whitened": 50}


def drawn(seed, kind):
    rng = np.random.default_rng(seed)
    levels = np.clip(rng.normal(rng.uniform(-50, 50, KINDS[kind]), 25, (400, KINDS[kind])), -127, 127)
    levels = levels.astype(np.float32)
    return rng, levels, untrained(rng, kind, levels)


@pytest.mark.parametrize("kind", KINDS)
def test_back_propagation_gives_the_gradient(kind):
    rng, levels, network = drawn(0, kind)
    network.weights = [weights.astype(float) for weights in network.weights]
    targets, importance = rng.random((2, len(levels), network.weights[-1].shape[1]))

    def loss():
        logits = network.logits(levels)
        return np.sum(importance * (np.logaddexp(0, logits) - targets * logits)) / len(levels)

    for weights, gradient in zip(
        network.weights, network.gradients(levels, targets, importance), strict=False
    ):
        before = loss()
        weights[1, 0] += 1e-6
        assert (loss() - before) / 1e-6 == pytest.approx(gradient[1, 0], abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=10)
@given(seed=st.integers(0, 1000))
def test_quantizing_and_undoing_it_keep_the_logits(kind, seed):
    _, levels, network = drawn(seed, kind)
    model = packed(network, levels, kind, "test")
    logits = network.logits(levels)
    assert np.abs(int8_outputs(model, rounded(levels)) / LOGIT_UNIT - logits).mean() < 0.06
    assert np.abs(dequantize(model, levels).logits(levels) - logits).mean() < 0.06
