"""What makes a board file sound."""

from .ads129x_registers import RATES_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = 1
_PIN = (int, str)
_NUMBER = (int, float)


def _is_positive(value: "Any") -> bool:
    return type(value) in _NUMBER and 0 < value < 1e12


def _is_list(value: "Any", kinds: "Any", shortest: int, longest: int) -> bool:
    return type(value) is list and shortest <= len(value) <= longest and all(type(v) in kinds for v in value)


def _wanted(key: str, value: "Any", board: "dict[str, Any]") -> "str | None":
    """What the entry should be, if it is not."""
    if key == "version":
        return None if type(value) is int and value == VERSION else str(VERSION)
    if key == "channels":
        sound = _is_list(value, (str,), 1, 64) and all(value) and len(set(value)) == len(value)
        return None if sound else "1 to 64 different names"
    if key == "spi":
        sound = type(value) is dict and "id" in value and all(type(v) in _PIN for v in value.values())
        sound = sound and all(name in ("id", "sck", "mosi", "miso", "baud") for name in value)
        baud = value.get("baud", 100_000) if sound else 0
        sound = sound and type(baud) is int and 100_000 <= baud <= 4_000_000
        return None if sound else "an id, and at will sck, mosi, miso and a baud of 100000 to 4000000"
    if key == "cs":
        sound = _is_list(value, _PIN, 1, 16) and (len(value) == 1 or "start" in board)
        return None if sound else 'a list of pins, one for each chip; several chips need a "start" pin'
    if key in ("drdy", "start", "reset", "power_down"):
        return None if type(value) in _PIN else "a pin"
    if key == "rate_hz":
        return None if value in RATES_HZ else f"one of {RATES_HZ}"
    if key in ("gain", "reference_v", "microvolts_per_unit"):
        return None if _is_positive(value) else "a positive number"
    if key == "external_reference":
        sound = value is False or (value is True and "reference_v" in board)
        return None if sound else 'false, or true together with "reference_v"'
    if key in ("lead_off", "common_reference", "test_signal"):
        return None if type(value) is bool else "true or false"
    if key == "unit":
        sound = value == "uV" or (value == "pT" and "microvolts_per_unit" in board)
        return None if sound else '"uV", or "pT" together with "microvolts_per_unit"'
    if key == "drive":
        sound = _is_list(value, (str,), 0, 64) and all(name in board["channels"] for name in value)
        return None if sound else "a list of channel names"
    if key == "wilson":
        sound = _is_list(value, (str,), 3, 3) and all(
            len(v) == 2 and v[0] in "1234" and v[1] in "PN" for v in value
        )
        return None if sound else 'three inputs from "1P", "1N" to "4N"'
    if key == "positions":
        count = len(board["channels"])
        sound = _is_list(value, (list,), count, count) and all(_is_list(v, _NUMBER, 3, 3) for v in value)
        return None if sound else "[x, y, z] in metres for each channel"
    return "left out: there is no such entry"


def check_board(board: "Any") -> None:
    """Raise ValueError, naming the entry, unless `board` is a sound board file's content."""
    if type(board) is not dict:
        raise ValueError("the board file must hold one JSON object")
    required = ["version", "channels", "spi", "cs", "drdy"]
    for key in required + list(board):
        if key not in board:
            raise ValueError(f'the board file has no "{key}"')
        wanted = _wanted(key, board[key], board)
        if wanted:
            raise ValueError(f'"{key}" in the board file must be {wanted}')
    pins = board["cs"] + [board[key] for key in ("drdy", "start", "reset", "power_down") if key in board]
    pins += [board["spi"][key] for key in ("sck", "mosi", "miso") if key in board["spi"]]
    for pin in pins:
        if pins.count(pin) > 1:
            raise ValueError(f"the board file uses pin {pin} twice")
