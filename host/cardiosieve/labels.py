"""The labels file: a user's answers on components, as the report page saves them."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import InputError

FORMAT = "cardiosieve-labels"
VERSION = 1
_LARGEST_FILE_BYTES = 200_000_000


@dataclass(frozen=True)
class Label:
    artifact: bool  # the user's answer
    features: bytes  # the network's int8 inputs, on the scale of the model named here
    model_kind: str
    model_name: str
    model_crc: int
    recording: str
    start: int  # the window, in samples
    stop: int
    rank: int
    removed: bool  # the model's verdict
    confidence: float  # the model's probability that this is an artifact


def read_labels(path: str | os.PathLike[str]) -> list[Label]:
    """Every label in the file, at least one. Anything wrong with it is an InputError."""
    entries = _entries(Path(path))
    labels = []
    for number, entry in enumerate(entries, 1):
        try:
            labels.append(_label(entry))
        except InputError as error:
            raise InputError(f"{path}: label {number}: {error}") from None
    if len({(label.model_crc, len(label.features)) for label in labels}) > len({x.model_crc for x in labels}):
        raise InputError(f"{path}: labels from one model differ in their number of features")
    return labels


def _entries(path: Path) -> list[Any]:
    try:
        if path.stat().st_size > _LARGEST_FILE_BYTES:
            raise InputError(f"{path} is too large to be a labels file")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a labels file: it is not JSON, or it is cut short") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a labels file: save one from a report page")
    version = document.get("version")
    if type(version) is not int or version != VERSION:
        raise InputError(
            f"{path} has labels of version {version!r:.20}; this release reads version {VERSION}"
        )
    entries = document.get("labels")
    if not isinstance(entries, list) or not entries:
        raise InputError(f"{path} holds no labels")
    return entries


def _field(entry: Any, name: str, *types: type) -> Any:
    if not isinstance(entry, dict) or name not in entry:
        raise InputError(f"{name!r} is missing")
    if type(entry[name]) not in types:
        raise InputError(f"{name!r} cannot be {entry[name]!r:.40}")
    return entry[name]


def _label(entry: Any) -> Label:
    answer = _field(entry, "label", str)
    if answer not in ("signal", "artifact"):
        raise InputError(f"'label' must be signal or artifact, not {answer!r:.40}")
    features = _field(entry, "features", list)
    if not features or not all(type(value) is int and -128 <= value <= 127 for value in features):
        raise InputError("'features' must be whole numbers from -128 to 127")
    model = _field(entry, "model", dict)
    label = Label(
        artifact=answer == "artifact",
        features=bytes(value & 0xFF for value in features),
        model_kind=_field(model, "kind", str),
        model_name=_field(model, "name", str),
        model_crc=_field(model, "crc", int),
        recording=_field(entry, "recording", str),
        start=_field(entry, "start", int),
        stop=_field(entry, "stop", int),
        rank=_field(entry, "rank", int),
        removed=_field(entry, "removed", bool),
        confidence=_field(entry, "confidence", float, int),
    )
    if label.start >= label.stop or label.rank < 0:
        raise InputError("'start' must come before 'stop', and 'rank' cannot be negative")
    if not 0 <= label.confidence <= 1:
        raise InputError("'confidence' must be from 0 to 1")
    if not 0 <= label.model_crc < 2**32:
        raise InputError("'crc' must fit 32 bits")
    return label
