import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiosieve.errors import InputError
from cardiosieve.layouts import load_layout
from cardiosieve.maps.beats import find_beats
from cardiosieve.maps.drawing import contour_levels
from cardiosieve.maps.surface import Surface
from cardiosieve.maps.views import beat_view
from cardiosieve.simulate.mcg import normal_field_t
from cardiosieve.simulate.scenes import simulate_mcg

SENSORS_M = load_layout("mcg61").positions_m


@pytest.mark.parametrize(
    ("seed", "layout"), [(0, "mcg61"), (1, "hex19"), (2, "grid36"), (3, "hex37"), (19, "hex19")]
)
def test_beats_are_found_among_artifacts_and_ectopic_ones_set_apart(seed, layout):
    scene = simulate_mcg(seed, 20, layout=layout, ectopic_share=0.15)
    beats = find_beats(scene.recording.samples, 250)
    nearest = np.abs(beats.peaks[beats.typical, None] - scene.r_peaks).argmin(axis=1)
    assert np.abs(beats.peaks[beats.typical] - scene.r_peaks[nearest]).max() <= 2
    assert "ventricular" not in scene.beat_kinds[nearest]
    assert len(nearest) >= 0.9 * np.sum(scene.beat_kinds != "ventricular")


def test_in_bigeminy_the_normal_beat_is_averaged_and_t_waves_are_no_beats():
    scene = simulate_mcg(22, 20, layout="hex19", rhythm="bigeminy", artifacts=[])
    beats = find_beats(scene.recording.samples, 250)
    assert beats.peaks == pytest.approx(scene.r_peaks, abs=2)
    assert np.array_equal(beats.typical, scene.beat_kinds == "normal")


def test_offsets_and_gaps_do_not_change_the_averaged_r_peak():
    scene = simulate_mcg(4, 12, artifacts=[], ectopic_share=0)
    samples = scene.clean.samples + np.random.default_rng(0).normal(0, 1e4, (61, 1))
    samples[:, 1000:1300] = samples[7] = np.nan
    view = beat_view([samples], 250, "pT")
    field, truth = view.traces[0][:, view.beat_instant(0)], scene.clean.samples[:, scene.r_peaks].mean(axis=1)
    assert np.flatnonzero(np.isnan(field)).tolist() == [7]
    assert np.nanmax(np.abs(field - truth)) < 0.06 * np.abs(truth).max()


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros((19, 2500)),
        np.full((19, 2500), np.nan),
        np.random.default_rng(0).normal(size=(19, 2500)),
        np.ones((19, 10)),
        simulate_mcg(0, 20, rhythm="asystole").recording.samples,
    ],
    ids=["flat", "missing", "noise", "short", "artifacts alone"],
)
def test_no_beat_is_an_error(samples):
    with pytest.raises(InputError, match="no heartbeat found"):
        find_beats(samples, 250)


def test_the_surface_follows_a_dipole_between_sensors_and_arrows_point_along_it():
    dipole = np.array([[0, 0, -0.1]]), np.array([[6e-6, -8e-6, 0]])
    values = normal_field_t(SENSORS_M, *dipole)[:, 0]
    surface = Surface.through(100 * SENSORS_M[:, :2], values)
    x, y = np.random.default_rng(0).uniform(-7, 7, (2, 200))
    truth = normal_field_t(np.column_stack([x, y, 0 * x]) / 100, *dipole)[:, 0]
    assert np.abs(surface.at(x, y) - truth).max() < 0.02 * values.max()
    arrow = np.ravel(surface.currents(np.zeros(1), np.zeros(1)))
    assert arrow / np.linalg.norm(arrow) == pytest.approx([0.6, -0.8], abs=0.01)


def test_sensors_on_a_line_make_no_map():
    with pytest.raises(InputError, match="not on one line"):
        Surface.through(np.column_stack([np.arange(5.0), np.arange(5.0)]), np.ones(5))


@given(st.floats(1e-18, 1e12))
def test_the_scale_is_centred_on_zero_and_fits_closely(size):
    levels = contour_levels(np.array([-size, size / 3, np.nan]), 10)
    assert np.array_equal(levels, -levels[::-1]) and 0.999 * size <= levels[-1] <= 1.501 * size
