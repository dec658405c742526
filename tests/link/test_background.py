import threading

import pytest

from cardiosieve.board.background import in_background


def test_a_stalled_job_holds_up_only_later_jobs():
    done, go_on = [], threading.Event()
    with in_background() as do:
        do(go_on.wait)
        for number in range(100):
            do(done.append, number)
        assert done == []
        go_on.set()
    assert done == list(range(100))


def test_nothing_runs_after_a_failure():
    done, go_on = [], threading.Event()
    with pytest.raises(ZeroDivisionError), in_background() as do:
        do(go_on.wait)
        do(done.append, "before")
        do(divmod, 1, 0)
        do(done.append, "after")
        go_on.set()
    assert done == ["before"]
