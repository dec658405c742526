"""Choosing the reader or writer by a file's extension."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import CardiosieveError, InputError, warn
from ..recording import Recording, checked_rate
from ..units import ARBITRARY, canonical_unit, engine_scale, engine_unit
from .arrays import open_matlab, open_numpy, write_npy, write_npz
from .channels import Given, check_channel_count
from .csv_write import write_csv
from .edf_read import open_edf
from .edf_write import write_edf
from .mne_raw import open_fif
from .stream import Stream
from .table_read import open_table
from .wfdb_read import open_wfdb
from .wfdb_write import write_wfdb

READERS: dict[str, Callable[[Path, Given], Stream]] = {
    ".hea": open_wfdb,
    ".edf": open_edf,
    ".bdf": open_edf,
    ".rec": open_edf,
    ".mat": open_matlab,
    ".npy": open_numpy,
    ".npz": open_numpy,
    ".fif": open_fif,
}
WRITERS: dict[str, Callable[[Stream, Path], None]] = {
    ".hea": write_wfdb,
    ".edf": write_edf,
    ".bdf": write_edf,
    ".csv": write_csv,
    ".tsv": write_csv,
    ".txt": write_csv,
    ".npz": write_npz,
    ".npy": write_npy,
}
TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".asc")
_MAX_SAMPLES = 10**12
_USUAL_SIZES = {"uV": (5.0, 3e4), "pT": (0.05, 2e4)}  # peak to peak


def read(path: str | os.PathLike[str], rate_hz: float | None = None, unit: str | None = None) -> Recording:
    """Read a recording. `rate_hz` and `unit` are for files that do not say."""
    return open_stream(path, rate_hz, unit).load()


def write(recording: Recording, path: str | os.PathLike[str]) -> None:
    """Write a recording, whole or not at all, in the format that the extension names."""
    if not isinstance(recording, Recording):
        raise InputError(f"write takes a Recording and then a path, not a {type(recording).__name__}")
    write_stream(Stream.of(recording), Path(path))


def named_file(path: Path) -> Path:
    """The header, if `path` is a WFDB record's bare name or its signal file."""
    if not path.name:
        return path
    header = path.with_name(f"{path.name}.hea")
    if not path.exists() and header.is_file():
        return header
    header = path.with_suffix(".hea")
    if path.suffix.lower() in (".dat", ".mat") and header.is_file():
        with header.open("rb") as file:
            if os.fsencode(path.name) in file.read(1 << 16).split():
                return header
    return path


def open_stream(
    path: str | os.PathLike[str],
    rate_hz: float | None = None,
    unit: str | None = None,
    check_size: bool = True,
) -> Stream:
    """Open a recording without loading it. `check_size` warns if the amplitude does not suit the unit."""
    given = Given(
        None if rate_hz is None else checked_rate(rate_hz), None if unit is None else canonical_unit(unit)
    )
    file = named_file(Path(path))
    with _naming(file):
        if not file.is_file():
            raise InputError("it is a folder" if file.is_dir() else "there is no such file")
        if not file.stat().st_size:
            raise InputError("it is empty")
        stream = READERS.get(file.suffix.lower(), open_table)(file, given)
        if not stream.frames:
            raise InputError("it holds no samples")
        if stream.frames * len(stream.header.channels) > _MAX_SAMPLES:
            raise InputError(f"it claims {stream.frames:.3g} samples a channel, and the limit is 1e12 in all")

    def blocks() -> Iterator[np.ndarray]:
        with _naming(file):
            yield from stream.blocks()

    if check_size:
        _check_size(file, stream.header, next(blocks()))
    return replace(stream, blocks=blocks)


def writer_for(path: Path) -> Callable[[Stream, Path], None]:
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"cannot write {path}: its extension must be one of {', '.join(WRITERS)}")
    return WRITERS[path.suffix.lower()]


def write_stream(stream: Stream, path: Path) -> None:
    writer = writer_for(path)
    if not stream.frames:
        raise InputError(f"cannot write {path}: the recording has no samples")
    check_channel_count(len(stream.header.channels))
    try:
        writer(stream, path)
    except OSError as error:  # it would name a scratch file, or none
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Damaged files make parsers fail in every way; the user gets one line with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    except (CardiosieveError, MemoryError, Warning):
        raise
    except Exception as error:
        cause = (
            getattr(error, "strerror", None) or f"it is damaged ({str(error)[:200] or type(error).__name__})"
        )
        raise InputError(f"cannot read {path}: {cause}") from error


def _check_size(path: Path, header: Recording, block: np.ndarray) -> None:
    if header.unit == ARBITRARY or len(header.auxiliary) == len(header.channels):
        return
    length = min(block.shape[1], max(2, round(2 * header.rate_hz)))
    leads = block[
        [name not in header.auxiliary for name in header.channels], : block.shape[1] // length * length
    ]
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.ptp(leads.reshape(-1, length), axis=1)
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not sizes.size:
        return
    size = float(np.median(sizes))
    low, high = _USUAL_SIZES[engine_unit(header.unit)]
    if not low <= size * engine_scale(header.unit) <= high:
        verdict = "small" if size * engine_scale(header.unit) < low else "large"
        warn(f"{path}: an amplitude of {size:.3g} {header.unit} is too {verdict} for a heart; check the unit")
