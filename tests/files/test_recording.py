import numpy as np
import pytest
from numpy.testing import assert_allclose

from cardiosieve import Recording
from cardiosieve.errors import InputError
from cardiosieve.leads import likely_leads
from cardiosieve.units import canonical_unit


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"samples": np.zeros((9, 2))}, "transpose it"),
        ({"samples": [[1, 2], [3]]}, "rectangular"),
        ({"rate_hz": float("nan")}, "positive number"),
        ({"channels": ["I", "I"]}, "2 channels are named 'I'"),
        ({"unit": "furlong"}, "unknown unit"),
        ({"positions": np.zeros((2, 2))}, "2 channels x 3"),
    ],
)
def test_a_bad_recording_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Recording(
            **{"samples": np.zeros((2, 9)), "rate_hz": 500, "channels": ["I", "II"], "unit": "uV"} | change
        )


def test_only_leads_change_unit(described):
    assert_allclose(described.to_unit("mV").samples, described.samples * [[1e-3], [1e-3], [1e-3], [1], [1]])
    with pytest.raises(InputError, match="cannot convert uV to pT"):
        described.to_unit("pT")


def test_units_in_any_spelling():
    assert [canonical_unit(text) for text in ("µV", "MV", "microvolts", "a.u.", "FT")] == [
        "uV",
        "mV",
        "uV",
        "au",
        "fT",
    ]


def test_leads_by_name():
    leads = ["I", "aVR", "V6", "MLII", "ECG aux", "AECG1", "ch3", "vx", "T3", "MCG 12", "A2", "RA-LA"]
    others = [
        "Sample Index",
        "sample #",
        "timestamp",
        "AccX",
        "gyro_z",
        "ABP",
        "PLETH",
        "Status",
        "TRIGGER",
        "SpO2",
        "EEG Cz",
    ]
    assert likely_leads([*leads, *others]) == leads
    assert likely_leads(["EEG T7-Ref", "EEG Cz", "Marker"]) == ["EEG T7-Ref", "EEG Cz"]


def test_named_channels_override_the_choice(described):
    assert described.leads() == [0, 1, 2]
    assert described.leads(["abp", "v1"]) == [2, 4]
    with pytest.raises(InputError, match="no channel is named 'V9'"):
        described.leads(["V9"])
