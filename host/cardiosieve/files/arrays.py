"""NumPy and MATLAB files: named arrays, among which are the samples and perhaps their description."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..atomic import replacing
from ..errors import InputError
from ..recording import real_array
from . import notes
from .channels import Channel, Given, Lineup, check_channel_count
from .stream import Stream, in_blocks
from .survey import decimal_grids
from .table_clock import Clock, is_time
from .table_columns import name_and_unit, seconds_in

_SAMPLES = ("samples", "val", "data", "ecg", "mcg", "signals?", "sig", "x")
_RATE = r"fs|sr|sfreq|srate|freq(uency)?|rate(hz)?|sampl(e|ing)(rate|freq(uency)?)(hz)?"
_NAMES = r"channels|leads|labels?|(ch|chan|channel|lead|sig|signal)?names|channellabels"
_UNITS = r"units?"

Arrays = dict[str, np.ndarray]


def open_numpy(path: Path, given: Given) -> Stream:
    with path.open("rb") as file:
        magic = file.read(6)
    if not magic.startswith((b"PK", b"\x93NUMPY")):
        raise InputError("it is not a NumPy file")
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            arrays = dict(_flattened("samples", loaded))
        else:
            with loaded:
                arrays = {key: array for name in loaded for key, array in _flattened(name, loaded[name])}
    except ValueError as error:
        if "object" in str(error).lower():
            raise InputError("it holds Python objects, which could run code: save plain arrays") from None
        raise
    if isinstance(loaded, np.ndarray):
        saved = notes.read_beside(path)
        saved = saved if loaded.shape == (len(saved.get("channels", ())), saved.get("frames")) else {}
    else:
        text = str(arrays.get("notes", ""))
        saved = notes.from_json(text) if text.startswith(notes.OPENING) else {}
    arrays = {key: np.array(saved[key]) for key in ("rate_hz", "channels", "unit") if key in saved} | arrays
    stream = _open_arrays(path, arrays, given, channels_first=bool(saved))
    return replace(stream, header=notes.with_notes(stream.header, saved))


def open_matlab(path: Path, given: Given) -> Stream:
    from scipy.io import loadmat

    try:
        variables = loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise InputError("it is a MATLAB 7.3 file: save it with save(..., '-v7')") from None
    named = {name: value for name, value in variables.items() if not name.startswith("__")}
    return _open_arrays(path, dict(_flattened("", named)), given, channels_first=False)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in structures, by their innermost names."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(key, inner)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        yield from ((key, value[key]) for key in value.dtype.names)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        if all(isinstance(item, str) for item in value):
            yield name, np.array(list(value), str)
    else:
        yield name, np.asarray(value)


def _find(arrays: Arrays, pattern: str, kinds: str) -> np.ndarray | None:
    for name, array in arrays.items():
        if array.dtype.kind in kinds and array.size and re.fullmatch(pattern, name.lower().replace("_", "")):
            return array
    return None


def _texts(arrays: Arrays, pattern: str) -> list[str]:
    found = _find(arrays, pattern, "US")
    return [] if found is None else [text.strip() for text in found.astype(str).ravel().tolist()]


def _samples_in(arrays: Arrays, channels_first: bool) -> tuple[np.ndarray, list[str]]:
    """Channels x time, and the channels' names if there are any."""
    names = _texts(arrays, _NAMES)
    if channels_first:
        return arrays["samples"], names
    signals = {
        name: array.squeeze()
        for name, array in arrays.items()
        if array.dtype.kind in "iufc" and array.size > 1 and name != "positions" and not _is_time(name)
    }
    if not signals:
        raise InputError("it holds no array of samples")
    longest = max(max(array.shape) for array in signals.values())
    signals = {name: array for name, array in signals.items() if max(array.shape) == longest}
    if len(signals) > 1 and all(array.ndim == 1 for array in signals.values()):
        return np.array(list(signals.values())), list(signals)
    matrices = {name: array for name, array in signals.items() if array.ndim > 1} or signals
    known = (array for pattern in _SAMPLES if (array := _find(matrices, pattern, "iufc")) is not None)
    samples = next(known, None) if len(matrices) > 1 else next(iter(matrices.values()))
    if samples is None:
        raise InputError(f"the samples could be any of {', '.join(matrices)}: name the right one `samples`")
    if samples.ndim > 2:
        raise InputError(f"its samples have {samples.ndim} dimensions, not channels and time")
    samples = np.atleast_2d(samples)
    count = len(names) if len(names) in samples.shape else min(samples.shape)
    return samples if len(samples) == count else samples.T, names if len(names) == count else []


def _is_time(name: str) -> bool:
    return is_time(Channel(*name_and_unit(name))) and name.lower() not in ("s", "sec")


def _rate_in(arrays: Arrays, frames: int, given: Given) -> float | None:
    stated = _find(arrays, _RATE, "iuf")
    if stated is not None and (stated == stated.flat[0]).all():
        return float(stated.flat[0])
    for name, times in arrays.items():
        if _is_time(name) and times.size == frames and times.dtype.kind in "iuf" and not given.rate_hz:
            clock = Clock(wraps=False)
            clock.add(times.ravel().astype(float))
            unit_s = clock.unit_s(seconds_in(name_and_unit(name)[1]), None)
            if unit_s and clock.is_even and not clock.gaps:
                return clock.rate_hz(unit_s)
    return None


def _open_arrays(path: Path, arrays: Arrays, given: Given, channels_first: bool) -> Stream:
    samples, names = _samples_in(arrays, channels_first)
    check_channel_count(len(samples))
    channels = [Channel(*name_and_unit(name)) for name in names] or [Channel("") for _ in samples]
    if channels_first:
        channels = [Channel(name) for name in names]
    units = _texts(arrays, _UNITS)
    units *= len(channels) if len(units) == 1 else 1
    for channel, unit in zip(channels, units if len(units) == len(channels) else [], strict=False):
        channel.unit = channel.unit or unit
    lineup = Lineup(path, channels, _rate_in(arrays, samples.shape[1], given), given)
    positions = arrays.get("positions")
    fits = positions is not None and positions.shape == (len(channels), 3)

    def blocks() -> Iterator[np.ndarray]:
        return (lineup.align(real_array(block, "samples"), block.shape[1]) for block in in_blocks(samples))

    lineup.header.grids = decimal_grids(lineup.header, blocks())
    return Stream(replace(lineup.header, positions=positions if fits else None), samples.shape[1], blocks)


def _write_samples(stream: Stream, file: IO[bytes]) -> notes.Notes:
    """Column by column, so that a channels x time array can be written as time passes."""
    shape = (len(stream.header.channels), stream.frames)
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": True, "shape": shape})
    for block in stream.blocks():
        file.write(block.astype("<f8", copy=False).tobytes("F"))
    return notes.notes_of(stream.header) | {"frames": stream.frames}


def write_npy(stream: Stream, path: Path) -> None:
    with replacing(path) as scratch:
        with scratch.open("wb") as file:
            described = _write_samples(stream, file)
        notes.write_beside(path, described)


def write_npz(stream: Stream, path: Path) -> None:
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        with archive.open("samples.npy", "w", force_zip64=True) as file:
            described = _write_samples(stream, file)
        arrays = {key: described.pop(key) for key in ("rate_hz", "channels", "unit")}
        if described.pop("positions"):
            arrays["positions"] = stream.header.positions
        for name, value in (arrays | {"notes": notes.to_json(described)}).items():
            with archive.open(f"{name}.npy", "w") as file:
                np.save(file, value)
