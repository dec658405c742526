"""Label in the page, save, train, push: the verdict changes on the board."""

import json
import math

import pytest

from cardiosieve import board, read
from cardiosieve.cli import main
from cardiosieve.emulator import Emulator
from cardiosieve.errors import MissingToolError
from cardiosieve.labels import read_labels


@pytest.fixture
def port():
    try:
        with Emulator(speed=math.inf, slowdown=0) as emulator:
            yield emulator.port
    except MissingToolError as error:
        pytest.skip(str(error))


def test_a_label_changes_the_verdict_on_the_board(
    port, open_page, save_labels, tmp_path, monkeypatch, capsys
):
    def run(*arguments):
        capsys.readouterr()
        assert main(arguments) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    run("simulate", "ecg", "-o", "in.hea", "--seed", "3", "--seconds", "9", "--artifacts", "muscle,pulse")
    run("record", "--port", port, "--replay", "in.hea", "-o", "out.hea", "--report", "page.html")

    page = open_page(tmp_path / "page.html")
    page.select_option("#filter", "removed")
    page.locator(".card").first.get_by_role("button", name="Signal").click()
    labels_path = str(save_labels(page))
    (label,) = read_labels(labels_path)
    assert label.removed and not label.artifact

    run("train", "--labels", labels_path, "--from", "ecg", "-o", "mine.model")
    scores = [
        run("evaluate", "--labels", labels_path, "--model", model, "--json")
        for model in ("ecg", "mine.model")
    ]
    assert [json.loads(score)["agreement"] for score in scores] == [0, 1]

    run("push", "mine.model", "--port", port)
    with board.connect(port) as connected:
        result = board.replay(connected, read("in.hea"))
    verdicts = {(one.start, one.rank): one.removed for one in result.findings.components()}
    assert verdicts[label.start, label.rank] is False
    assert any(verdicts.values()), "one label must not switch cleaning off"
