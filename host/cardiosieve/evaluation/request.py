"""From paths and options to a summary of scores: what `cardiosieve evaluate` does."""

from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from ..errors import InputError
from ..labels import read_labels
from ..models import SHIPPED, load_model
from ..training.corpus import Noise, Paths, load_noises, load_segments, simulated_segments
from ..training.tuning import label_agreement
from .scoring import Trial, engine_cleaner, score

_NOISE_KINDS = {"em": "motion", "motion": "motion", "ma": "muscle", "muscle": "muscle"}
_SIMULATED_SUBJECTS = 40
_SIMULATOR_SEED = 1 << 40  # apart from the subjects that training draws with the same seed


def protocol_noises(paths: Paths, rate_hz: float | None = None, unit: str | None = None) -> dict[str, Noise]:
    named = {path.stem.lower(): noise for path, noise in load_noises(paths, rate_hz, unit).items()}
    noises = {kind: named[name] for name, kind in _NOISE_KINDS.items() if name in named}
    if paths and len(noises) < 2:
        raise InputError("--noise needs a recording named em or motion, and one named ma or muscle")
    return noises


@dataclass(frozen=True)
class EvaluationRequest:
    inputs: list[str]
    noise: list[str]
    labels: list[str] | None
    model: str | None
    simulate: str | None
    subject_folders: bool
    all_leads: bool
    rate: float | None
    unit: str | None
    draws: int
    seed: int
    kernel: str | None

    def carry_out(self) -> dict[str, Any]:
        if sum(map(bool, (self.inputs, self.simulate, self.labels))) > 1:
            raise InputError("give only one of recordings, --simulate and --labels")
        return self._on_labels() if self.labels else self._on_records()

    def _on_labels(self) -> dict[str, Any]:
        labels = [label for path in self.labels or [] for label in read_labels(path)]
        made_with = labels[0].model_name
        if not self.model and made_with not in SHIPPED:
            raise InputError(f"the labels were made with the model {made_with!r}: name one with --model")
        model = load_model(self.model or made_with, "pT" if "mcg" in made_with else "uV")
        return {"model": model.name, **label_agreement(labels, model)}

    def _on_records(self) -> dict[str, Any]:
        model = load_model(self.model, "pT" if self.simulate == "mcg" else "uV")
        noises = protocol_noises(self.noise, self.rate, self.unit)
        if self.inputs:
            segments = load_segments(
                self.inputs,
                self.rate,
                self.unit,
                subject_folders=self.subject_folders,
                min_channels=model.min_channels,
            )
        else:
            magnetic = "mcg" in (self.simulate or model.name)
            segments = simulated_segments(
                _SIMULATED_SUBJECTS, _SIMULATOR_SEED + self.seed, magnetic, healthy=True
            )
        if not self.all_leads:
            segments = [segment.eight_leads() or segment for segment in segments]
        model = load_model(self.model, "pT" if segments[0].magnetic else "uV")
        trial = Trial(noises, draws=self.draws, seed=self.seed)
        with tqdm(
            total=len(segments), desc="evaluating", unit="record", leave=False, disable=None
        ) as progress:
            scores = score(engine_cleaner(model, self.kernel), segments, trial, advance=progress.update)
        return {
            "model": model.name,
            "source": "given" if self.inputs else "simulated",
            "noise": "recorded" if noises else "simulated",
            **scores.summary(),
        }
