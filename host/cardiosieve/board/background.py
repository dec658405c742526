"""Work that may stall, such as writing to a disk or a terminal, kept away from reading the port."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

_JOBS_IN_HAND = 5000  # some ten minutes of a recording


@contextmanager
def in_background() -> Iterator[Callable[..., None]]:
    """Yield `do(function, *arguments)`. Jobs run in order, and all have run when the block ends.

    After a failure none runs, for a later block must never take the place of one that was not written.
    The failure is raised by the next `do`, or at the end.
    """
    jobs: queue.Queue[Callable[[], object] | None] = queue.Queue(_JOBS_IN_HAND)
    failures: list[Exception] = []

    def work() -> None:
        while job := jobs.get():
            try:
                if not failures:
                    job()
            except Exception as error:
                failures.append(error)

    def do(function: Callable[..., object], *arguments: object) -> None:
        if failures:
            raise failures[0]
        jobs.put(partial(function, *arguments))

    worker = threading.Thread(target=work, name="recorder", daemon=True)
    worker.start()
    try:
        yield do
    finally:
        jobs.put(None)
        worker.join()
    if failures:
        raise failures[0]
