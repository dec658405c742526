"""How metadata and missing samples are spelt in the text fields of EDF and BDF."""

import re
from collections.abc import Sequence

# A run of missing samples, in the named channel or in all. MNE leaves out spans whose names start with BAD.
MISSING = "BAD_missing"
PADDING = "BAD_ACQ_SKIP"
UNKNOWN_PATIENT, UNKNOWN_RECORDING = "X X X X", "X X X"
SIGNAL_FIELDS = ("transducer_type", "prefiltering")


def metadata_in(
    patient: str, recording: str, names: Sequence[str], signals: dict[str, list[str]]
) -> dict[str, str]:
    """`signals` holds each of the SIGNAL_FIELDS for every channel; a text that all share is kept once."""
    metadata = {
        "patient": patient.removeprefix(UNKNOWN_PATIENT),
        "recording": re.sub(r"^Startdate \S+ ?", "", recording).removeprefix(UNKNOWN_RECORDING),
    }
    for field, texts in signals.items():
        if len(set(texts)) == 1:
            metadata[field] = texts[0]
        else:
            metadata |= {f"{name} {field}": text for name, text in zip(names, texts, strict=True)}
    return {key: value.strip() for key, value in metadata.items() if value.strip()}
