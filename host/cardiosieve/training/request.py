"""From paths and options to a saved model: what `cardiosieve train` does."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from cardiosieve_core.model import MAX_NAME_BYTES, WHITENED, Model

from ..atomic import check_writable
from ..errors import InputError
from ..files import check_not_input
from ..labels import read_labels
from ..models import SHIPPED, load_model, save_model
from .corpus import Noise, Segment, load_noises, load_segments, simulated_segments
from .scenes import SceneMaker
from .trainer import MIN_CHANNELS, Plan, train
from .tuning import label_agreement, tune

_TUNING_SCENES = 300


@dataclass(frozen=True)
class TrainingRequest:
    output: str
    inputs: list[str]
    noise: list[str]
    labels: list[str] | None
    start: str | None
    simulate: str | None
    subject_folders: bool
    rate: float | None
    unit: str | None
    kind: str | None
    name: str | None
    scenes: int | None
    holdout: float
    seed: int
    kernel: str | None
    jobs: int

    def carry_out(self) -> dict[str, Any]:
        check_not_input(check_writable(self.output), [*self.inputs, *self.noise, *(self.labels or [])])
        if self.start and not self.labels:
            raise InputError("--from needs --labels")
        if self.labels and self.kind:
            raise InputError("with --labels, the model to start from sets the kind")
        if self.simulate and self.inputs:
            raise InputError("give recordings or --simulate, not both")
        stem = "".join(letter if " " <= letter <= "~" else "_" for letter in Path(self.output).stem)
        scenes = self.scenes or (_TUNING_SCENES if self.labels else Plan.scenes)
        name = self.name or stem[:MAX_NAME_BYTES]
        plan = Plan(self.kind or WHITENED, name, scenes, self.seed, self.holdout, self.kernel, self.jobs)
        recorded = []
        if self.inputs:
            recorded = load_segments(
                self.inputs,
                self.rate,
                self.unit,
                subject_folders=self.subject_folders,
                min_channels=MIN_CHANNELS,
            )
        noises = list(load_noises(self.noise, self.rate, self.unit).values())
        with tqdm(total=scenes, desc="training", unit="scene", leave=False, delay=0.5) as progress:
            work = self._tuned if self.labels else self._trained
            model, result = work(plan, recorded, noises, progress)
        save_model(model, self.output)
        about = {"name": model.name, "kind": model.kind, "crc": model.crc, "bytes": len(model.to_bytes())}
        return {
            "output": self.output,
            "model": about,
            "source": "recorded" if recorded else "simulated",
            **result,
        }

    def _trained(
        self, plan: Plan, recorded: list[Segment], noises: list[Noise], progress: tqdm
    ) -> tuple[Model, dict[str, Any]]:
        trained = train(plan, recorded, noises, self.simulate == "mcg", progress.update)
        held_out = trained.agreement and asdict(trained.agreement)
        return trained.model, {
            "subjects": trained.subjects,
            "components": trained.components,
            "held_out": held_out,
        }

    def _tuned(
        self, plan: Plan, recorded: list[Segment], noises: list[Noise], progress: tqdm
    ) -> tuple[Model, dict[str, Any]]:
        labels = [label for path in self.labels or [] for label in read_labels(path)]
        made_with = labels[0].model_name
        if not self.start and not (
            made_with in SHIPPED and load_model(made_with).kind == labels[0].model_kind
        ):
            raise InputError(f"the labels were made with the model {made_with!r}: give its file with --from")
        magnetic = recorded[0].magnetic if recorded else "mcg" in (self.simulate or made_with)
        start = load_model(self.start or made_with, "pT" if magnetic else "uV")
        before = label_agreement(labels, start)
        maker = SceneMaker(recorded, simulated_segments(24, plan.seed, magnetic), noises)
        model, unchanged = tune(start, labels, maker, plan, progress.update)
        return model, {
            "labels": len(labels),
            "agreement_before": before["agreement"],
            "agreement_after": label_agreement(labels, model)["agreement"],
            "unchanged": unchanged,
        }
