"""The training run. The engine feeds its verdicts back, so later examples come from the network so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from cardiosieve_core.model import FEATURES, MAX_NAME_BYTES, PAPER, WHITENED, Model

from ..errors import InputError
from .corpus import Noise, Segment, simulated_segments
from .examples import Examples, witness
from .float_network import BATCH, FloatNetwork
from .importance import targets_and_importance, thinned
from .quantize import int8_outputs, quantize, rounded
from .scenes import SceneMaker

MIN_CHANNELS = 4
_WIDTHS = {PAPER: [7, 1], WHITENED: [56, 28, 2]}
_THRESHOLDS = {PAPER: 0.0, WHITENED: 1.5}
_RATES = {PAPER: 3e-2, WHITENED: 3e-3}
_STAGES = (0.1, 0.3, 0.6)  # each one's share of the scenes; the first is judged by the truth
_PASSES = (8, 8, 36)
_BATCH_SCENES = 50


@dataclass(frozen=True)
class Plan:
    kind: str = WHITENED
    name: str = "custom"
    scenes: int = 6000
    seed: int = 0
    holdout: float = 0.2  # the share of subjects that are only tested on
    kernel: str | None = None
    jobs: int = 1

    def __post_init__(self) -> None:
        if not (1 <= len(self.name) <= MAX_NAME_BYTES and self.name.isascii() and self.name.isprintable()):
            raise InputError(f"a model's name is 1 to {MAX_NAME_BYTES} printable ASCII characters")
        if not 0 <= self.holdout < 1:
            raise InputError(f"--holdout, the held-out share, must be from 0 to below 1, not {self.holdout}")
        if self.scenes < 20:
            raise InputError(f"--scenes must be 20 or more, not {self.scenes}")

    @property
    def steady(self) -> bool:
        """Seven features cannot tell a new beat from a pulse: shown such beats, `paper` keeps both."""
        return self.kind == PAPER


@dataclass(frozen=True)
class Agreement:
    """With the true labels, on subjects that were not trained on."""

    subjects: int
    components: int
    float_share: float
    int8_share: float


@dataclass(frozen=True)
class Trained:
    model: Model
    network: FloatNetwork
    subjects: int
    components: int
    agreement: Agreement | None


def packed(network: FloatNetwork, levels: np.ndarray, kind: str, name: str) -> Model:
    return quantize(network, levels, name, kind, _THRESHOLDS[kind], MIN_CHANNELS if kind == WHITENED else 1)


def untrained(rng: np.random.Generator, kind: str, levels: np.ndarray | None = None) -> FloatNetwork:
    levels = np.zeros((1, FEATURES[kind]), np.float32) if levels is None else levels
    return FloatNetwork.drawn(rng, levels, _WIDTHS[kind], kind == PAPER)


def _batch(
    maker: SceneMaker, data: bytes, judge: str, kernel: str | None, seed: Sequence[int], count: int
) -> Examples:
    rng, model = np.random.default_rng(seed), Model.from_bytes(data)
    return Examples.joined([witness(maker.draw(rng), model, judge, kernel)[1] for _ in range(count)])


def gather_examples(
    maker: SceneMaker,
    model: Model,
    judge: str,
    plan: Plan,
    stage: int,
    scenes: int,
    advance: Callable[[int], object],
) -> Examples:
    counts = [min(_BATCH_SCENES, scenes - start) for start in range(0, scenes, _BATCH_SCENES)]
    work = (
        delayed(_batch)(maker, model.to_bytes(), judge, plan.kernel, (plan.seed, stage, index), count)
        for index, count in enumerate(counts)
    )
    parts = []
    for part, count in zip(Parallel(plan.jobs, return_as="generator")(work), counts, strict=True):
        parts.append(part)
        advance(count)
    return Examples.joined(parts)


def split_by_subject(
    segments: Sequence[Segment], share: float, rng: np.random.Generator
) -> tuple[list[Segment], list[Segment]]:
    """Those to train on, and those held out."""
    subjects = sorted({segment.subject for segment in segments})
    count = min(len(subjects) - 1, max(1, round(share * len(subjects)))) if share else 0
    held = set(rng.permutation(subjects)[:count])
    return [each for each in segments if each.subject not in held], [
        each for each in segments if each.subject in held
    ]


def train(
    plan: Plan,
    recorded: Sequence[Segment] = (),
    noises: Sequence[Noise] = (),
    magnetic: bool = False,
    advance: Callable[[int], object] = lambda _: None,
) -> Trained:
    """Simulated subjects join the recorded ones, for the rhythms that those lack. `advance` counts scenes."""
    rng = np.random.default_rng(plan.seed)
    magnetic = recorded[0].magnetic if recorded else magnetic
    count = max(12, min(plan.scenes // (40 if recorded else 12), 1500))
    simulated = simulated_segments(count, plan.seed, magnetic, plan.steady)
    if recorded:
        recorded, held = split_by_subject(recorded, plan.holdout, rng)
    else:
        simulated, held = split_by_subject(simulated, plan.holdout, rng)
    maker = SceneMaker(recorded, simulated, noises, plan.steady)
    with threadpool_limits(1):  # the matrices are small, and a seed then gives one result
        network, examples = _fitted(rng, maker, plan, advance)
        model = packed(network, examples.levels[-50_000:], plan.kind, plan.name)
        agreement = _agreement(held, noises, network, model, plan) if held else None
    subjects = len({segment.subject for segment in recorded or simulated})
    return Trained(model, network, subjects, len(examples.levels), agreement)


def _fitted(
    rng: np.random.Generator, maker: SceneMaker, plan: Plan, advance: Callable[[int], object]
) -> tuple[FloatNetwork, Examples]:
    network = untrained(rng, plan.kind)
    levels = np.zeros((1, FEATURES[plan.kind]), np.float32)
    parts: list[Examples] = []
    for stage, share in enumerate(_STAGES):
        # Training covers fewer channels than the finished model accepts, so that the limit can be measured.
        model = quantize(network, levels, plan.name, plan.kind, _THRESHOLDS[plan.kind], 1)
        judge = "model" if stage else "truth"
        parts.append(gather_examples(maker, model, judge, plan, stage, round(share * plan.scenes), advance))
        examples = Examples.joined(parts)
        if examples.labels.all() or not examples.labels.any():
            raise InputError("the scenes gave no examples of both heart and artifact: use more of them")
        if not stage:
            network = untrained(rng, plan.kind, examples.levels)
        rows = (examples.levels, *targets_and_importance(examples, plan.kind))
        rows = thinned(rng, network, *rows) if stage else rows
        network.fit(rng, *rows, max(600, _PASSES[stage] * len(rows[0]) // BATCH), _RATES[plan.kind])
        levels = examples.levels[-50_000:]
    return network, examples


def _agreement(
    held: Sequence[Segment], noises: Sequence[Noise], network: FloatNetwork, model: Model, plan: Plan
) -> Agreement | None:
    scenes = max(20, min(plan.scenes // 10, 1000))
    examples = gather_examples(
        SceneMaker(held, (), noises, plan.steady), model, "model", plan, len(_STAGES), scenes, lambda _: None
    )
    if not len(examples.levels):
        return None
    as_float = network.logits(examples.levels)[:, 0] > _THRESHOLDS[plan.kind]
    as_int8 = int8_outputs(model, rounded(examples.levels))[:, 0] > model.threshold
    shares = (float(np.mean(verdicts == examples.labels)) for verdicts in (as_float, as_int8))
    return Agreement(len({segment.subject for segment in held}), len(examples.levels), *shares)
