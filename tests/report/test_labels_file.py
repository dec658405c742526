import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiosieve.errors import InputError
from cardiosieve.labels import Label, read_labels

ENTRY = {
    "label": "signal",
    "recording": "a.hea",
    "start": 125,
    "stop": 375,
    "rank": 0,
    "removed": True,
    "confidence": 0.98,
    "model": {"kind": "whitened", "name": "ecg", "crc": 7},
    "features": [-128, -1, 0, 127],
}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("labels") / "labels.json"

    def read(*entries, **head):
        path.write_text(json.dumps({"format": "cardiosieve-labels", "version": 1, "labels": entries} | head))
        return read_labels(path)

    return read


def test_version_1_is_read(read):
    assert read(ENTRY) == [
        Label(False, b"\x80\xff\0\x7f", "whitened", "ecg", 7, "a.hea", 125, 375, 0, True, 0.98)
    ]


@pytest.mark.parametrize(
    ("entries", "head", "cause"),
    [
        ([ENTRY], {"version": 2}, "version 2; this release reads version 1"),
        ([ENTRY], {"format": "other"}, "not a labels file"),
        ([], {}, "holds no labels"),
        ([ENTRY, ENTRY | {"label": "maybe"}], {}, "label 2: 'label' must be signal or artifact"),
        ([ENTRY | {"features": [128]}], {}, "-128 to 127"),
        ([ENTRY, ENTRY | {"features": [1]}], {}, "differ in their number of features"),
    ],
)
def test_a_refusal_names_its_cause(read, entries, head, cause):
    with pytest.raises(InputError, match=cause):
        read(*entries, **head)


def test_a_file_that_is_missing_or_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        read_labels(tmp_path / "a.json")
    (tmp_path / "a.json").write_text('{"format": "cardiosieve-la')
    with pytest.raises(InputError, match="cut short"):
        read_labels(tmp_path / "a.json")


@given(st.sampled_from(list(ENTRY)), JSON)
def test_any_value_gives_a_sound_label_or_a_refusal(read, key, value):
    with suppress(InputError):
        (label,) = read(ENTRY | {key: value})
        assert label.start < label.stop and 0 <= label.confidence <= 1 and label.features
