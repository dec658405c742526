import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cardiosieve import Recording, write
from cardiosieve.evaluation import protocol
from cardiosieve.evaluation.scoring import Trial, score
from cardiosieve.training.corpus import load_segments, simulated_segments
from cardiosieve.training.electrodes import electrode_patterns
from cardiosieve.training.trainer import split_by_subject

SEGMENTS = simulated_segments(4, 1, healthy=True)


@settings(max_examples=40)
@given(seed=st.integers(0, 10_000), kind=st.sampled_from(protocol.ECG_KINDS))
def test_artifacts_spare_the_first_four_seconds_and_have_the_stated_size(seed, kind):
    scene = protocol.with_artifact(np.random.default_rng(seed), SEGMENTS[0], kind)
    assert not scene.artifact[:, :2000].any()
    ratio_db = 10 * np.log10(
        scene.heart[:, 2000:].var(axis=1).mean() / np.mean(scene.artifact[:, 2000:] ** 2)
    )
    assert -9 <= ratio_db <= 3


def test_a_limb_electrode_shows_in_every_chest_lead():
    patterns = electrode_patterns(SEGMENTS[0].channels)
    assert patterns.shape == (9, 8)
    assert patterns[6] == pytest.approx([-1, -1, *[-1 / 3] * 6])


def test_the_scores_of_cleaners_whose_results_are_known():
    trial = Trial(kinds=["pulse"], new_rhythms=5, clinical=False)
    nine_tenths = score(lambda scene: (0.9 * scene.artifact, None), SEGMENTS, trial).summary()
    assert nine_tenths["gain_db"]["pulse"]["median"] == pytest.approx(20)
    assert (nine_tenths["bit_for_bit"], nine_tenths["new_rhythms_harmed"]) == (4, 0)
    eraser = score(lambda scene: (scene.heart + scene.artifact, None), SEGMENTS, trial).summary()
    assert (len(eraser["harmed"]), eraser["new_rhythms_harmed"]) == (4, 5)


def test_no_subject_is_on_both_sides_of_a_split():
    trained, held = split_by_subject(SEGMENTS * 3, 0.25, np.random.default_rng(0))
    assert (len(trained), len(held)) == (9, 3)
    assert not {each.subject for each in trained} & {each.subject for each in held}


def test_a_dead_lead_is_left_out_and_its_file_is_not(tmp_path):
    samples = SEGMENTS[0].samples.copy()
    samples[2], samples[3] = np.nan, 5
    write(Recording(samples, 500, SEGMENTS[0].channels, "uV"), tmp_path / "dead.csv")
    assert load_segments([tmp_path])[0].channels == ["I", "II", "V3", "V4", "V5", "V6"]


def test_ludb_is_taken_at_its_stored_scale(data_dir):
    one, two, three = load_segments([data_dir / "ludb/1.hea"])[0].samples[:3]
    assert np.std(one + three - two) < 2
