"""What surrounds an emulated board: its chips, how they are wired, and the signal at their inputs."""

from functools import cached_property
from typing import Any

import numpy as np

from cardiosieve_firmware.ads129x_registers import RATES_HZ
from cardiosieve_firmware.board_check import check_board

from ..errors import InputError
from ..flashing.bundle import read_board_file
from ..recording import Recording
from ..units import is_magnetic
from .front_end import FrontEnd
from .onboard.chip import CHIPS
from .signals import simulated_signal

# Magnetometers that give 0.1 V for a nanotesla: 4 nT of range at the ADS1298's usual gain.
MICROVOLTS_PER_PICOTESLA = 100


class Bench:
    """With no `signal`, the electrodes are on a simulated subject.

    `changes` are laid over a board file that suits the signal; with a "version" they are the whole file.
    """

    def __init__(self, chip: str | None, signal: Recording | None, changes: dict[str, Any] | None) -> None:
        if chip is not None and chip not in CHIPS:
            raise InputError(f"there is no emulated {chip}; the chips are {', '.join(CHIPS)}")
        changes = changes or {}
        usual = {} if "version" in changes else _board_file_for(signal, CHIPS[chip or "ADS1298"][1])
        if "channels" in changes:
            usual.pop("drive", None)
        self.board_file = {key: value for key, value in (usual | changes).items() if value is not None}
        try:
            check_board(self.board_file)
        except ValueError as error:
            raise InputError(f"cannot wire the emulated amplifier: {error}") from error
        self._unit = self.board_file.get("unit", "uV")
        self._signal = signal.to_unit(self._unit) if signal else None
        if signal and not signal.samples.size:
            raise InputError("the signal for the emulated amplifier is empty")
        self.chips = [chip] * len(self.board_file["cs"]) if chip else []
        external = self.board_file.get("external_reference")
        self.front_end = FrontEnd(
            lambda: self._electrodes, self.board_file.get("reference_v") if external else None
        )

    @property
    def wiring(self) -> list[tuple[Any, Any]]:
        """Each pin's role. The pyboard example's pin names lead to the same wires."""
        roles: dict[Any, Any] = {}
        for board in (read_board_file("pyboard"), self.board_file):
            roles |= {pin: number for number, pin in enumerate(board["cs"])}
            roles |= {board[role]: role for role in ("drdy", "start", "reset") if role in board}
        return list(roles.items())

    @cached_property
    def _electrodes(self) -> tuple[np.ndarray, float]:
        signal = self._signal or simulated_signal(is_magnetic(self._unit)).to_unit(self._unit)
        return signal.samples * self.board_file.get("microvolts_per_unit", 1), signal.rate_hz

    def expected_samples(self, count: int) -> np.ndarray:
        rows = []
        for chip, registers in sorted(self.front_end.last_registers.items()):
            counts = self.front_end.convert(chip, np.arange(count), registers)[0]
            rows.append(counts / self.front_end.counts_per_microvolt(registers)[:, None])
        if not rows:
            raise InputError("the emulated amplifier has not converted anything yet")
        microvolts = np.vstack(rows)[: len(self.board_file["channels"])]
        return microvolts / self.board_file.get("microvolts_per_unit", 1)


def _board_file_for(signal: Recording | None, inputs: int) -> dict[str, Any]:
    board = read_board_file("pico2")
    board["channels"] = board["channels"][:inputs]
    if signal is None:
        return board
    board["channels"] = list(signal.channels)
    board["cs"] += range(-(-len(signal.channels) // inputs) - 1)
    board["rate_hz"] = min(RATES_HZ, key=lambda rate_hz: abs(np.log(rate_hz / signal.rate_hz)))
    board["drive"] = board["channels"][:2]
    if is_magnetic(signal.unit):
        del board["drive"], board["wilson"]
        board |= {"unit": "pT", "microvolts_per_unit": MICROVOLTS_PER_PICOTESLA, "lead_off": False}
    if signal.positions is not None and np.isfinite(signal.positions).all():
        board["positions"] = np.round(signal.positions, 5).tolist()
    return board
