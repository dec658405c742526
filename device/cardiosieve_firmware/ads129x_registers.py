"""What to write to the registers of an ADS1298 or ADS1299 for the settings in a board file."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

RATES_HZ = (250, 500, 1000, 2000)
CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET = 1, 2, 3, 4, 5
RLD_SENSP, RLD_SENSN, LOFF_SENSP, LOFF_SENSN = 0x0D, 0x0E, 0x0F, 0x10
MISC1, CONFIG4, WCT1, WCT2 = 0x15, 0x17, 0x18, 0x19
WILSON_INPUTS = ("1P", "1N", "2P", "2N", "3P", "3N", "4P", "4N")


def _choices(values: "Any") -> str:
    return ", ".join([str(value) for value in sorted(values)])


class Family:
    """A chip as its ID register describes it, and the board's settings checked against it."""

    def __init__(self, identity: int, board: "dict[str, Any]") -> None:
        self.is_1299 = identity & 0x1C == 0x1C
        variant = identity & 3
        if variant == 3 or not (self.is_1299 or identity & 0xBC == 0x90):
            raise OSError(f"no ADS1298 or ADS1299 answers (ID 0x{identity:02X}): check wiring and power")
        self.inputs = 4 + 2 * variant
        if self.is_1299:
            self.name = "ADS1299" + ("-4", "-6", "")[variant]
            gains, usual_gain = (1, 2, 4, 6, 8, 12, 24), 12  # 24 would clip an electrode offset of 300 mV
            references_v: tuple[float, ...] = (4.5,)
        else:
            self.name = f"ADS129{self.inputs}" + ("R" if identity & 0x40 else "")
            gains, usual_gain = (6, 1, 2, 3, 4, 8, 12), 6
            references_v = (2.4, 4)
        self.rate_hz = board.get("rate_hz", 500)
        self.gain = board.get("gain", usual_gain)
        self.reference_v = board.get("reference_v", references_v[0])
        if self.rate_hz not in RATES_HZ:
            raise ValueError(f"the {self.name} samples at {_choices(RATES_HZ)} Hz, not {self.rate_hz}")
        if self.gain not in gains:
            raise ValueError(f"the {self.name} has gains of {_choices(gains)}, not {self.gain}")
        if self.reference_v not in references_v and not board.get("external_reference"):
            raise ValueError(f"the {self.name}'s own reference is {_choices(references_v)} V")
        self._gain_code = gains.index(self.gain)
        self._board = board

    def config1(self, chip: int) -> int:
        doublings = RATES_HZ.index(self.rate_hz)
        # The ADS1298 reaches 250 Hz only in its low-power mode.
        value = ((0x96, 0x95, 0x94, 0x93) if self.is_1299 else (0x06, 0x86, 0x85, 0x84))[doublings]
        if len(self._board["cs"]) > 1:
            value |= 0x40 if chip else 0x60  # no daisy chain, and the first chip clocks the others
        return value

    def leads_watched(self, count: int) -> "tuple[int, int]":
        """The positive and negative inputs with lead-off detection, one bit each, for `count` channels."""
        board = self._board
        inputs = (1 << count) - 1 if board.get("lead_off", True) and not board.get("test_signal") else 0
        return inputs, 0 if board.get("common_reference") else inputs

    def registers(self, chip: int, names: "list[str]") -> "list[tuple[int, int]]":
        """Addresses and values for the chip whose inputs carry `names`, from CONFIG2 on."""
        board = self._board
        testing = board.get("test_signal")
        positive, negative = self.leads_watched(len(names))
        config3 = 0x60 if self.is_1299 else 0x40
        if not board.get("external_reference"):
            config3 |= 0xA0 if self.reference_v == 4 else 0x80
        if board.get("drive") and not chip:
            config3 |= 0x0C  # the drive amplifier, against mid-supply
        driving = sum([1 << index for index, name in enumerate(names) if name in board.get("drive", ())])
        values = [
            (CONFIG2, (0xC0 if self.is_1299 else 0) | (0x10 if testing else 0)),
            (CONFIG3, config3),
            (LOFF, 0x03 if positive and not self.is_1299 else 0),
            (RLD_SENSP, driving),
            (RLD_SENSN, driving),
            (LOFF_SENSP, positive),
            (LOFF_SENSN, negative),
            (CONFIG4, 0x02 if positive else 0),
        ]
        in_use = self._gain_code << 4 | (5 if testing else 0)
        for index in range(self.inputs):
            values.append((CH1SET + index, in_use if index < len(names) else 0x81))  # else off and shorted
        if self.is_1299:
            values.append((MISC1, 0x20 if board.get("common_reference") else 0))
        elif board.get("wilson") and not chip:
            a, b, c = [WILSON_INPUTS.index(name) for name in board["wilson"]]
            values += [(WCT1, 0x08 | a), (WCT2, 0xC0 | b << 3 | c)]
        return values
