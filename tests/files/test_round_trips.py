import csv
import warnings
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cardiosieve import Recording, read, write
from cardiosieve.errors import CardiosieveWarning, InputError
from cardiosieve.files import Stream, write_stream

SUFFIXES = [".hea", ".edf", ".bdf", ".csv", ".tsv", ".npz", ".npy"]
pytestmark = pytest.mark.filterwarnings("ignore::cardiosieve.errors.CardiosieveWarning")


def through(recording, path):
    write(recording, path)
    return read(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_everything_survives(described, tmp_path, suffix):
    back = through(described, tmp_path / f"a b.v2{suffix}")
    assert_array_equal(back.samples, described.samples)
    assert_array_equal(back.positions, described.positions)
    for field in (
        "rate_hz",
        "channels",
        "unit",
        "start_time",
        "events",
        "metadata",
        "auxiliary",
        "annotations",
    ):
        assert getattr(back, field) == getattr(described, field), field


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_overwritten_file_keeps_nothing_of_the_old(described, plain, tmp_path, suffix):
    write(described, tmp_path / f"a{suffix}")
    back = through(plain, tmp_path / f"a{suffix}")
    assert (back.events, back.metadata, back.positions, back.start_time) == ([], {}, None, None)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("start", [datetime(1970, 1, 2, 3, 4, 5), datetime(2030, 1, 1, tzinfo=UTC)])
def test_early_and_zoned_start_times(plain, tmp_path, suffix, start):
    assert through(replace(plain, start_time=start), tmp_path / f"a{suffix}").start_time == start


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".bdf", ".csv", ".npz"])
@settings(max_examples=20)
@given(
    frames=st.integers(1, 700),
    rate_hz=st.sampled_from([128, 250, 256, 360, 249.89, 1000 / 3, 600.614990234375, 2000]),
    size=st.sampled_from([1e-15, 1e-12, 1e-6, 1, 1e4]),
    offset=st.sampled_from([0, -7, 300]),
    names=st.lists(st.text(min_size=1, max_size=20).filter(str.strip), min_size=1, max_size=3, unique=True),
)
def test_any_length_rate_scale_and_name(tmp_path_factory, suffix, frames, rate_hz, size, offset, names):
    samples = (np.random.default_rng(frames).normal(size=(len(names), frames)) + offset) * size
    back = through(Recording(samples, rate_hz, names, "T"), tmp_path_factory.mktemp("any") / f"a{suffix}")
    assert (back.channels, back.rate_hz, back.units) == (names, rate_hz, ["T"] * len(names))
    step = {".hea": 1e-5, ".edf": 1e-3, ".bdf": 1e-5}.get(suffix, 0)
    assert_allclose(back.samples, samples, rtol=0, atol=step * size)


def awkward(kind):
    samples = np.random.default_rng(1).normal(0, 300, (3, 1237))
    if kind == "flat":
        samples[0], samples[1] = 0, -123.456
    samples[2] += 300_000 * (kind == "offset")
    samples[1, 7] += 1e6 * (kind == "spike")
    scale, unit = (1e-13, "T") if kind == "tesla" else (1, "uV")
    return Recording(
        samples * scale, 500, ["I", "II", "V1"], unit, start_time=datetime(2020, 5, 6, 7, 8, 9)
    ), scale


@pytest.mark.parametrize("kind", ["flat", "offset", "spike", "tesla"])
def test_wfdb_reads_what_we_write(tmp_path, kind):
    import wfdb

    recording, scale = awkward(kind)
    write(recording, tmp_path / "a.hea")
    record = wfdb.rdrecord(tmp_path / "a")
    assert_allclose(record.p_signal.T, recording.samples, rtol=0, atol=1e-3 * scale)
    assert (record.fs, record.sig_name, record.units) == (500, recording.channels, recording.units)
    assert record.base_datetime == recording.start_time


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("kind", ["flat", "offset", "spike", "tesla"])
def test_mne_reads_what_we_write(tmp_path, kind, suffix):
    mne = pytest.importorskip("mne")
    recording, scale = awkward(kind)
    with warnings.catch_warnings(record=True, action="always") as caught:
        write(recording, tmp_path / f"a{suffix}")
    coarse = (kind, suffix) == ("spike", ".edf")
    assert ["16 bits lose resolution in II" in str(warning.message) for warning in caught] == [True] * coarse
    raw = mne.io.read_raw(tmp_path / f"a{suffix}", verbose="error")
    values = raw.get_data() * (1 if kind == "tesla" else 1e6)
    assert_allclose(values, recording.samples, rtol=0, atol=(8 if coarse else 0.05) * scale)
    assert (raw.info["sfreq"], raw.ch_names, len(raw.annotations)) == (500, recording.channels, 0)
    assert raw.info["meas_date"] == recording.start_time.replace(tzinfo=UTC)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_channel_named_like_a_lead_stays_auxiliary(plain, tmp_path, suffix):
    auxiliary = {"I": "", "V1": "mV"}
    back = through(replace(plain, auxiliary=auxiliary), tmp_path / f"a{suffix}")
    assert (back.auxiliary, back.unit) == (auxiliary, "uV")
    assert_array_equal(back.samples, plain.samples)


def test_other_programs_see_the_events(described, tmp_path):
    import wfdb

    mne = pytest.importorskip("mne")
    write(described, tmp_path / "a.hea")
    marks = wfdb.rdann(str(tmp_path / "a"), "events")
    assert (marks.sample[:2].tolist(), marks.symbol[:2]) == ([0, 300], ["~", "|"])
    assert np.isnan(wfdb.rdrecord(tmp_path / "a").p_signal[500:600]).all()
    write(described, tmp_path / "a.edf")
    annotations = mne.io.read_raw(tmp_path / "a.edf", verbose="error").annotations
    spans = {mark["description"].split(";")[0]: (mark["onset"], mark["duration"]) for mark in annotations}
    assert spans["removed"] == pytest.approx((0.6, 0.3))
    assert spans["BAD_missing"] == pytest.approx((1.0, 0.2))


def test_edf_pads_only_a_length_that_no_record_divides(plain, tmp_path):
    import edfio

    write(plain, tmp_path / "exact.edf")
    assert len(edfio.read_edf(tmp_path / "exact.edf").signals[0].data) == 1003
    assert through(replace(plain, rate_hz=360), tmp_path / "padded.edf").samples.shape == (3, 1003)
    assert "BAD_ACQ_SKIP" in [mark.text for mark in edfio.read_edf(tmp_path / "padded.edf").annotations]


def test_titles_stay_text_in_a_spreadsheet(plain, tmp_path):
    names = ["=1+1", "-aVR", "@x;=2"]
    assert through(replace(plain, channels=names), tmp_path / "a.csv").channels == names
    titles = next(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert titles == ["time (s)", "'=1+1 (uV)", "'-aVR (uV)", "'@x;=2 (uV)"]
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_notes_of_an_edited_table_are_not_trusted(described, tmp_path):
    path = tmp_path / "a.csv"
    write(described, path)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:400]))
    with pytest.warns(CardiosieveWarning, match="changed in length"):
        back = read(path)
    assert (back.events, back.metadata) == ([], described.metadata)


def test_notes_of_a_later_version_are_refused(described, tmp_path):
    write(described, tmp_path / "a.csv")
    notes = tmp_path / "a.csv.json"
    notes.write_text(notes.read_text().replace('"cardiosieve":1', '"cardiosieve":2'))
    with pytest.raises(InputError, match="version 2"):
        read(tmp_path / "a.csv")


def test_a_grid_is_dropped_once_the_signal_has_left_it(plain, tmp_path):
    stored = through(plain, tmp_path / "a.hea")
    small = replace(stored, samples=stored.samples * np.pi / 1000)
    for suffix in (".hea", ".edf"):
        assert_allclose(through(small, tmp_path / f"b{suffix}").samples, small.samples, atol=1e-4)


def test_a_late_large_value_widens_the_wfdb_file(tmp_path):
    import wfdb

    samples = np.random.default_rng(2).integers(-999, 999, (2, 300_000)).astype(float)
    samples[0, 0] = samples[1, 9] = np.nan
    samples[1, -5] = 40_000
    write(Recording(samples, 500, ["I", "II"], "uV"), tmp_path / "a.hea")
    assert_array_equal(read(tmp_path / "a.hea").samples, samples)
    stated, stored = wfdb.rdheader(tmp_path / "a"), wfdb.rdrecord(tmp_path / "a", physical=False).d_signal
    assert stated.fmt == ["32", "32"]
    assert stated.init_value == stored[0].tolist()
    assert_array_equal(np.array(stated.checksum) % 65536, stored.sum(axis=0) % 65536)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(plain, described, tmp_path, suffix):
    write(described, tmp_path / f"a{suffix}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def blocks():
        yield plain.samples
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_stream(Stream(plain, 5000, blocks, single_pass=True), tmp_path / f"a{suffix}")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("name", "cause"), [("a.xyz", "extension must be"), ("no/a.csv", "no folder")])
def test_impossible_outputs(plain, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write(plain, tmp_path / name)
