from dataclasses import replace

import numpy as np
import pytest

from cardiosieve import Recording, ica
from cardiosieve.errors import InputError
from cardiosieve.evaluation.protocol import HARM_UV, gain_db, with_new_rhythm
from cardiosieve.separation.removal import exclude
from cardiosieve.simulate.scenes import simulate_ecg
from cardiosieve.training.corpus import load_segments

pytestmark = pytest.mark.filterwarnings("ignore::cardiosieve.errors.CardiosieveWarning")


def automatic(recording):
    return exclude(recording, ica(recording), "auto")


def largest_change(samples, like):
    return np.abs(
        automatic(Recording(samples, like.rate_hz, like.channels, "uV")).recording.samples - samples
    ).max()


def test_a_pulse_goes_and_the_rest_stays_bit_for_bit():
    clean = simulate_ecg(1, 10, artifacts=()).recording
    pulse = np.zeros(clean.samples.shape)
    pulse[4, 3000:3040] = 3000 * np.hanning(40)
    result = automatic(replace(clean, samples=clean.samples + pulse))
    assert gain_db(pulse, result.recording.samples - clean.samples) > 12
    outside = np.r_[:2500, 3500:5000]
    np.testing.assert_array_equal(result.recording.samples[:, outside], clean.samples[:, outside])
    assert [(event.kind, event.channels) for event in result.recording.events] == [("removed", ("V3",))]


def test_mains_goes_from_start_to_end():
    clean = simulate_ecg(2, 10, artifacts=()).recording
    mains = np.outer(np.linspace(-150, 200, 8), np.sin(2 * np.pi * 50 * np.arange(5000) / 500))
    result = automatic(replace(clean, samples=clean.samples + mains).to_unit("V"))
    assert gain_db(mains, 1e6 * result.recording.samples - clean.samples) > 15


@pytest.mark.parametrize("rhythm", ["bigeminy", "paced", "ventricular-fibrillation", "asystole"])
def test_unusual_rhythms_are_left_alone(rhythm):
    recording = simulate_ecg(3, 10, artifacts=(), change=(5, rhythm)).recording
    assert largest_change(recording.samples, recording) < 25


def test_a_separation_of_other_leads_is_refused():
    recording = simulate_ecg(1, 4, artifacts=()).recording
    with pytest.raises(InputError, match="not made from these leads"):
        exclude(recording, ica(recording.samples[:3]), [0])


@pytest.mark.long
def test_real_records_and_new_rhythms_are_safe(data_dir):
    segments = [segment.eight_leads() for segment in load_segments([data_dir / "ludb"])]
    assert np.mean([largest_change(each.samples, each) == 0 for each in segments]) >= 0.9
    generator = np.random.default_rng(1)
    pairs = [generator.choice(len(segments), 2, replace=False) for _ in range(100)]
    scenes = [with_new_rhythm(generator, segments[first], segments[second]) for first, second in pairs]
    assert sum(largest_change(scene.heart, scene) > HARM_UV for scene in scenes) <= 2
