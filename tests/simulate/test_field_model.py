"""The magnetic field against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiosieve.layouts import load_layout
from cardiosieve.simulate.mcg import far_pattern, normal_field_t, pulse_pattern, random_layout

SENSORS_M = load_layout("mcg61").positions_m
MU0 = 4e-7 * np.pi


def sphere_field(sensor, place, moment):
    """Sarvas's field outside a conducting sphere about the origin, volume currents included."""
    offset = sensor - place
    a, r = np.linalg.norm(offset), np.linalg.norm(sensor)
    f = a * (r * a + r**2 - place @ sensor)
    along = offset @ sensor / a
    gradient = (a**2 / r + along + 2 * a + 2 * r) * sensor - (a + 2 * r + along) * place
    twist = np.cross(moment, place)
    return MU0 / (4 * np.pi * f**2) * (f * twist - (twist @ sensor) * gradient)


def test_extremes_lie_root_two_depths_apart_and_have_the_textbook_size():
    depth_m, moment_am = 0.1, 1e-5
    y_m = np.linspace(-0.2, 0.2, 40_001)
    line = np.column_stack([0 * y_m, y_m, 0 * y_m])
    field = normal_field_t(line, np.array([[0, 0, -depth_m]]), np.array([[moment_am, 0, 0]]))[:, 0]
    assert y_m[field.argmax()] - y_m[field.argmin()] == pytest.approx(np.sqrt(2) * depth_m, abs=2e-5)
    assert field.max() == pytest.approx(MU0 * moment_am / (6 * np.sqrt(3) * np.pi * depth_m**2), rel=1e-7)


def test_a_dipole_along_the_normal_is_silent():
    assert not normal_field_t(SENSORS_M, np.array([[0.01, 0.02, -0.1]]), np.array([[0, 0, 1e-5]])).any()


@given(st.integers(0, 10_000))
def test_the_field_is_that_of_a_very_large_conducting_sphere(seed):
    rng = np.random.default_rng(seed)
    place, moment = np.array([0, 0, -0.1]) + rng.normal(0, 0.015, 3), rng.normal(0, 1e-5, 3)
    lift = np.array([0, 0, 1e5])
    sensors = SENSORS_M[::6]
    expected = np.array([sphere_field(sensor + lift, place + lift, moment)[2] for sensor in sensors])
    field = normal_field_t(sensors, place[None], moment[None])[:, 0]
    assert np.abs(field - expected).max() < 1e-4 * np.abs(expected).max()


@given(st.integers(0, 10_000))
def test_pulses_strike_a_few_sensors_and_distant_sources_all(seed):
    rng = np.random.default_rng(seed)
    positions_m = random_layout(rng)
    assert 16 <= len(positions_m) <= 64
    assert 1 <= np.count_nonzero(pulse_pattern(rng, len(positions_m))) <= 6
    pattern = far_pattern(rng, positions_m)
    assert pattern.all() and np.mean(pattern**2) == pytest.approx(1)
