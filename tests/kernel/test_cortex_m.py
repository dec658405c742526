"""The C as compiled for boards, run under unicorn."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cardiosieve
from cardiosieve.simulate.scenes import simulate_ecg

BENCHMARKS = Path(__file__).parents[2] / "host" / "benchmarks"
pytestmark = pytest.mark.usefixtures("arm_compiler", "native")


def test_instruction_counts_meet_their_targets():
    """Counts, unlike times, are the same on every run."""
    command = [sys.executable, BENCHMARKS / "kernel_instructions.py", "--seconds", "0.75", "--artifacts", "1"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert [row.split()[:4] for row in result.stdout.splitlines()[2:4]] == [
        ["8", "500", "1", "2/2"],
        ["61", "250", "1", "2/2"],
    ]


@pytest.mark.parametrize(
    "architecture",
    ["armv7emsp", *(pytest.param(name, marks=pytest.mark.long) for name in ("armv7emdp", "armv6m"))],
)
def test_it_cleans_as_the_host_does(architecture, monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    from cortex_m.bare import BareKernel

    recording = simulate_ecg(1, 10.1, 250).recording
    options = {"causal": True, "notch_hz": 50}
    expected = cardiosieve.clean(recording, kernel="array", **options)
    with BareKernel(architecture).in_place_of_the_host_kernel():
        result = cardiosieve.clean(recording, kernel="native", **options)
    assert result.findings.removed_windows == expected.findings.removed_windows > 0
    assert np.abs(result.recording.samples - expected.recording.samples).max() < 2
