"""What `cardiosieve fetal` leaves on disk: the signal, both hearts' beats and a picture."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..atomic import check_writable, replacing
from ..errors import InputError
from ..files import check_not_input, check_output, write
from ..files.wfdb_marks import NORMAL_BEAT, encode_marks
from ..pictures.canvas import check_picture_path
from .drawing import save_heart_rates
from .extraction import FetalResult


def output_paths(source: str, output: str, plot: str | None) -> dict[str, Path]:
    """The checked paths of everything that will be written."""
    signal = check_output(output, [source])
    paths = {
        "signal": signal,
        "fetal_beats": check_writable(signal.with_suffix(".fqrs")),
        "maternal_beats": check_writable(signal.with_suffix(".mqrs")),
        "plot": check_picture_path(plot or signal.with_name(f"{signal.stem}-rates.png")),
    }
    for path in paths.values():
        check_not_input(path, [source])
    for path in (paths["fetal_beats"], paths["maternal_beats"]):
        reference = Path(source).with_suffix(path.suffix)
        if reference.exists() and path.exists() and os.path.samefile(reference, path):
            raise InputError(f"{path} may hold the input's own beat labels: give the output another name")
    return paths


def save(result: FetalResult, paths: dict[str, Path], name: str) -> None:
    residual, label = result.recording, "fetal ECG"
    while label in residual.channels:
        label += "+"
    samples = np.vstack([result.signal, residual.samples])
    write(replace(residual, samples=samples, channels=[label, *residual.channels]), paths["signal"])
    for key, beats in (("fetal_beats", result.beats), ("maternal_beats", result.maternal_beats)):
        with replacing(paths[key]) as scratch:
            marks = [(beat, NORMAL_BEAT, "") for beat in beats.tolist()]
            scratch.write_bytes(encode_marks(marks, residual.rate_hz))
    save_heart_rates(paths["plot"], result, name)
