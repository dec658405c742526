import numpy as np
import pytest
from scipy import signal

from cardiosieve.errors import InputError
from cardiosieve.simulate.artifacts import ARTIFACTS
from cardiosieve.simulate.ecg import ELECTRODES, ecg_heart, lead_matrix
from cardiosieve.simulate.rhythm import RHYTHMS
from cardiosieve.simulate.scenes import ECG_ARTIFACTS, simulate_ecg, simulate_mcg


@pytest.mark.parametrize("simulate", [simulate_ecg, simulate_mcg])
def test_the_seed_alone_picks_the_subject(simulate):
    first, again, other = (simulate(seed, 8).recording.samples for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.abs(first - other).max() > 0.3 * np.abs(first).max()


@pytest.mark.parametrize("scene", [simulate_ecg(3, 40, artifacts=ECG_ARTIFACTS), simulate_mcg(3, 20)])
def test_the_truth_names_every_sample_that_an_artifact_changed(scene):
    changed = scene.recording.samples != scene.clean.samples
    listed = np.zeros_like(changed)
    for artifact in scene.artifacts:
        rows = scene.clean.leads(artifact.channels)
        listed[rows, artifact.start : artifact.stop] = True
        assert changed[rows, artifact.start : artifact.stop].mean() > 0.9
    assert len(scene.artifacts) >= 5 and not (changed & ~listed).any()


def test_twelve_leads_obey_einthoven_and_goldberger_artifacts_included():
    one, two, three, right, left, foot = simulate_ecg(4, 20, leads=12).recording.samples[:6]
    assert np.allclose([one + three, right + left + foot, right], [two, 0 * one, -(one + two) / 2])


def test_a_limb_electrode_reaches_the_chest_leads_through_wilsons_terminal():
    assert np.allclose(lead_matrix(8)[:, ELECTRODES.index("LL")], [0, 1, *[-1 / 3] * 6])


def test_sizes_are_those_of_real_hearts():
    ecg_uv = [np.ptp(simulate_ecg(seed, 4).clean.samples[1]) for seed in range(12)]
    mcg_pt = [np.abs(simulate_mcg(seed, 4).clean.samples).max() for seed in range(12)]
    assert 600 < np.median(ecg_uv) < 2000 and 15 < np.median(mcg_pt) < 100


def test_r_peaks_are_where_the_signal_is_strongest():
    heart = ecg_heart(5, 20, noise_uv=0)
    strength = np.square(heart.samples).sum(axis=0)
    inner = heart.r_peaks[1:-1]
    assert max(abs(strength[peak - 40 : peak + 41].argmax() - 40) for peak in inner) <= 2


def test_ectopic_beats_come_early():
    heart = ecg_heart(6, 120, 200, ectopic_share=0.2)
    waits, kinds = np.diff(heart.r_peaks), heart.beat_kinds[1:]
    assert set(kinds) == {"normal", "atrial", "ventricular"}
    assert waits[kinds != "normal"].max() < 0.9 * np.median(waits[kinds == "normal"])


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_a_rhythm_starts_when_it_is_told_to(rhythm):
    heart = ecg_heart(7, 14, 250, change=(6, rhythm))
    expected = {
        "bigeminy": {"normal", "ventricular"},
        "paced": {"paced"},
        "ventricular-tachycardia": {"ventricular"},
        "ventricular-fibrillation": set(),
        "asystole": set(),
    }
    assert set(heart.beat_kinds[heart.r_peaks < 5.9 * 250]) == {"normal"}
    assert set(heart.beat_kinds[heart.r_peaks > 6.1 * 250]) == expected.get(rhythm, {"normal"})
    assert (np.ptp(heart.samples[:, 7 * 250 :], axis=1).max() < 250) == (rhythm == "asystole")


def test_st_elevation_reaches_its_size_at_the_end():
    plain, raised = (ecg_heart(8, 30, st_elevation_uv=size).samples for size in (0, 300))
    assert np.abs(raised - plain).max() == pytest.approx(300, rel=0.05)
    assert np.abs(raised - plain)[:, :500].max() < 11


@pytest.mark.parametrize(
    ("kind", "low_hz", "high_hz"),
    [("drift", 0, 0.7), ("motion", 0.5, 8), ("muscle", 25, 110), ("mains", 49, 61)],
)
def test_each_artifact_lies_in_its_band(kind, low_hz, high_hz):
    hz, power = signal.periodogram(ARTIFACTS[kind](np.random.default_rng(0), 10_000, 500), 500)
    assert low_hz <= hz[np.searchsorted(power.cumsum(), power.sum() / 2)] <= high_hz


def test_mcg_pulses_last_50_to_100_ms():
    scene = simulate_mcg(9, 60, artifacts=["pulse"])
    assert all(12 <= artifact.stop - artifact.start <= 25 for artifact in scene.artifacts)
    assert scene.recording.positions.shape == (61, 3) and len(scene.artifacts) > 20


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rate_hz": 5}, "100 to 32000 Hz"),
        ({"seconds": 0}, "0.1 to 86400"),
        ({"seconds": 86_400, "rate_hz": 32_000}, "at most"),
        ({"leads": 3}, "8 or 12"),
        ({"rhythm": "waltz"}, "unknown rhythm"),
        ({"artifacts": ["far"]}, "unknown artifact"),
        ({"change": (31, "paced")}, "cannot change"),
        ({"ectopic_share": 2}, "0 to 1"),
    ],
)
def test_refusals_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate_ecg(**options)
