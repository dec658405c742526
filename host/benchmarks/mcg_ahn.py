"""Ahn et al.'s experiments in simulation, and the shipped `mcg` model on those subjects and other layouts.

python host/benchmarks/mcg_ahn.py
"""

from dataclasses import replace

import numpy as np

from cardiosieve.evaluation.protocol import HARM_PT, gain_db
from cardiosieve.layouts import load_layout
from cardiosieve.models import load_model
from cardiosieve.simulate.beating import Heartbeats
from cardiosieve.simulate.mcg import far_pattern, mcg_heart, pulse_pattern
from cardiosieve.training.examples import Examples, Scene, Source, witness
from cardiosieve.training.float_network import BATCH
from cardiosieve.training.importance import targets_and_importance
from cardiosieve.training.quantize import int8_outputs, rounded
from cardiosieve.training.trainer import packed, untrained
from cardiosieve_core.model import PAPER, Model

RATE_HZ = 250
SUBJECTS, EPOCHS = 5, 100
BEFORE_R, EPOCH = 60, 200  # samples
FIRST_BEAT = 4 * RATE_HZ + BEFORE_R


def subject(seed: int, layout: str, ectopic_share: float = 0.0) -> Heartbeats:
    """With the R peaks of the hundred beats that follow calibration."""
    heart = mcg_heart(seed, load_layout(layout).positions_m, 150, RATE_HZ, ectopic_share=ectopic_share)
    chosen = np.flatnonzero(heart.r_peaks >= FIRST_BEAT)[:EPOCHS]
    samples = heart.samples[:, : heart.r_peaks[chosen[-1]] + EPOCH]
    return replace(heart, samples=samples, r_peaks=heart.r_peaks[chosen], beat_kinds=heart.beat_kinds[chosen])


def disturbed(seed: int, samples: np.ndarray, names: list[str], starts: np.ndarray, kind: str) -> Scene:
    """An artifact in every second epoch, on average, with 0.5 to 8 times the heart's energy there."""
    rng = np.random.default_rng([seed, 1])
    sources = []
    for start in starts[rng.random(len(starts)) < 0.5]:
        if kind == "pulse":
            pattern, course = pulse_pattern(rng, len(names)), np.hanning(rng.integers(13, 26))
        else:
            pattern = far_pattern(rng, load_layout("mcg61").positions_m)
            course = np.sin(2 * np.pi * (float(kind.split()[0]) * np.arange(EPOCH) / RATE_HZ + rng.random()))
        energy = samples.var(axis=1).sum() * EPOCH * 10 ** rng.uniform(-0.3, 0.9)
        course = course * np.sqrt(energy / (pattern @ pattern) / (course @ course))
        sources.append(Source(pattern, start + rng.integers(EPOCH - len(course) + 1), course))
    return Scene(samples, RATE_HZ, names, sources)


def trained_paper(examples: Examples, iterations: int) -> Model:
    """An iteration shows the network as many examples as there are."""
    rng = np.random.default_rng(0)
    network = untrained(rng, PAPER, examples.levels)
    steps = iterations * len(examples.levels) // BATCH
    network.fit(rng, examples.levels, *targets_and_importance(examples, PAPER), steps, 0.1)
    return packed(network, examples.levels, PAPER, "ahn")


def half(examples: Examples, which: int) -> Examples:
    return Examples(*(np.array_split(column, 2)[which] for column in vars(examples).values()))


def agreement(model: Model, examples: Examples) -> float:
    return float(
        np.mean((int8_outputs(model, rounded(examples.levels))[:, 0] > model.threshold) == examples.labels)
    )


def reproduce_paper(hearts: list[Heartbeats], kind: str) -> str:
    scenes = []
    for seed, heart in enumerate(hearts):
        epochs = np.hstack(
            [heart.samples[:, peak - BEFORE_R : peak - BEFORE_R + EPOCH] for peak in heart.r_peaks]
        )
        scene = disturbed(seed, epochs, heart.channels, EPOCH * np.arange(len(heart.r_peaks)), kind)
        scenes.append(replace(scene, hop=EPOCH // 2))
    examples = [witness(scene, load_model("paper-mcg"), "truth")[1] for scene in scenes]
    first, second = (Examples.joined([half(each, which) for each in examples]) for which in (0, 1))
    cells = [f"{agreement(trained_paper(first, iterations), second):.1%}" for iterations in (100, 1000)]

    early, late, gains = [], [], []
    for held, scene in enumerate(scenes):
        others = Examples.joined([half(each, 0) for index, each in enumerate(examples) if index != held])
        model = trained_paper(others, 1000)
        early.append(agreement(trained_paper(others, 100), examples[held]))
        late.append(agreement(model, examples[held]))
        gains.append(gain_db(scene.artifact, scene.artifact - witness(scene, model)[0]))
    cells += [f"{np.mean(early):.1%}", f"{np.mean(late):.1%}", f"{np.median(gains):.1f}"]
    return f"| {kind} | {' | '.join(cells)} |"


def default_model(layout: str) -> str:
    model = load_model("mcg")
    verdicts, gains, correlations, ectopic, harmed = [], [], [], 0, 0
    for seed in range(SUBJECTS):
        heart = subject(seed, layout)
        scene = disturbed(seed, heart.samples, heart.channels, heart.r_peaks - BEFORE_R, "pulse")
        removed, examples = witness(scene, model)
        error = scene.artifact - removed
        verdicts.append(examples.verdicts == examples.labels)
        gains.append(gain_db(scene.artifact, error))
        for peak in heart.r_peaks:
            correlations.append(np.corrcoef(heart.samples[:, peak], (heart.samples + error)[:, peak])[0, 1])

        heart = subject(seed, layout, ectopic_share=0.2)
        removed, _ = witness(Scene(heart.samples, RATE_HZ, heart.channels), model)
        for peak in heart.r_peaks[heart.beat_kinds != "normal"]:
            ectopic += 1
            harmed += np.abs(removed[:, peak - BEFORE_R : peak - BEFORE_R + EPOCH]).max() > HARM_PT
    cells = [
        f"{np.mean(np.concatenate(verdicts)):.2%}",
        f"{np.median(gains):.1f} / {min(gains):.1f}",
        f"{harmed} of {ectopic}",
        f"{np.min(correlations):.4f}",
    ]
    return f"| {layout} | {' | '.join(cells)} |"


def main() -> None:
    print("| Artifact | Their split: 100 iterations | Trained | New subject: 100 | Trained | Gain, dB |")
    hearts = [subject(seed, "mcg61") for seed in range(SUBJECTS)]
    for kind in ("pulse", "60 Hz", "1 Hz"):
        print(reproduce_paper(hearts, kind), flush=True)
    print("\n| Layout | Agreement | Gain, median / worst subject | Ectopic beats harmed | Worst R-peak map |")
    for layout in ("mcg61", "hex37", "hex19"):
        print(default_model(layout), flush=True)


if __name__ == "__main__":
    main()
