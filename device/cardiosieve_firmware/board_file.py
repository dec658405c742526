"""The board file, which says how the amplifier is wired and what its channels are."""

import gc
import json
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BOARD_FILE = "board.json"
_PACKAGE = "cardiosieve_firmware"


def open_source(settings: "dict[str, Any] | None" = None) -> "Any":
    """The amplifier of the board file, with the host's "rate_hz", "gain" and "test_signal" laid over it."""
    gc.collect()  # what lasts must not land among garbage, or it splits the room that the engine needs
    from .ads129x import Ads129x
    from .board_check import check_board

    try:
        board = _read()
        check_board(board)
        for key in ("rate_hz", "gain", "test_signal"):
            if settings and key in settings:
                board[key] = settings[key]
        return Ads129x(board)
    finally:
        # Code lives in the heap, and a small board needs the room that these take.
        for name in ("board_check", "ads129x_registers"):
            del sys.modules[f"{_PACKAGE}.{name}"]
            delattr(sys.modules[_PACKAGE], name)


def _read() -> "Any":
    try:
        with open(BOARD_FILE) as file:
            return json.load(file)
    except OSError:
        raise OSError(f"there is no {BOARD_FILE} on the board: give one with cardiosieve flash --board-file")
    except ValueError:
        raise ValueError(f"{BOARD_FILE} on the board is not JSON")
