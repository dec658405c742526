import json

import numpy as np
import pytest

from cardiosieve import read
from cardiosieve.cli import main
from cardiosieve.simulate.scenes import simulate_ecg, simulate_mcg


@pytest.mark.parametrize(
    ("kind", "simulate", "step"), [("ecg", simulate_ecg, 0.5), ("mcg61", simulate_mcg, 0.01)]
)
def test_the_recording_and_its_truth_are_saved(tmp_path, kind, simulate, step):
    assert main(["simulate", kind, "-o", str(tmp_path / "a.hea"), "--seconds", "8", "--seed", "2"]) == 0
    scene = simulate(2, 8)
    for name, expected in (("a.hea", scene.recording), ("a-clean.hea", scene.clean)):
        saved = read(tmp_path / name).to_unit(expected.unit)
        assert np.abs(saved.samples - expected.samples).max() < step
        assert (
            (saved.positions is None) if kind == "ecg" else np.allclose(saved.positions, expected.positions)
        )
    truth = json.loads((tmp_path / "a-truth.json").read_text())
    assert (truth["version"], truth["r_peaks"]) == (1, scene.r_peaks.tolist())
    assert [entry["start"] for entry in truth["artifacts"]] == [one.start for one in scene.artifacts]


def test_a_fetal_recording_comes_with_both_hearts(tmp_path, capsys):
    assert main(["simulate", "fetal", "-o", str(tmp_path / "f.hea"), "--seconds", "6", "--json"]) == 0
    files = json.loads(capsys.readouterr().out)["files"]
    assert {read(files[part]).samples.shape for part in ("recording", "fetal", "maternal")} == {(4, 6000)}
    truth = json.loads((tmp_path / "f-truth.json").read_text())
    assert len(truth["fetal_r_peaks"]) > len(truth["maternal_r_peaks"]) > 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["mcg61", "-o", "a.hea", "--leads", "12"], "--leads does not apply"),
        (["mcg61", "-o", "a.hea", "--layout", "nowhere.csv"], "no layout"),
        (["ecg", "-o", "a.hea", "--rhythm", "waltz"], "unknown rhythm"),
        (["ecg", "-o", "a.docx"], "docx"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not list(tmp_path.iterdir())
