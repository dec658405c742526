"""The firmware's entry point, called by the board's main.py."""

from .session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def run(open_source: "Callable[[dict[str, Any]], Any] | None" = None) -> None:
    """Serve the host until Ctrl-C. `open_source(settings)` makes a Source; without it only replay works."""
    session = Session(open_source)
    try:
        while session.serve():
            pass
    finally:
        session.close()
