"""Units of voltage and magnetic field, however they are spelt."""

import unicodedata

from .errors import InputError

ARBITRARY = "au"  # counts, or any scale that is not known
_VOLT_EXPONENTS = {"V": 0, "mV": -3, "uV": -6, "nV": -9}
_TESLA_EXPONENTS = {"T": 0, "mT": -3, "uT": -6, "nT": -9, "pT": -12, "fT": -15}
_EXPONENTS = _VOLT_EXPONENTS | _TESLA_EXPONENTS
_PREFIXES = {"": "", "m": "milli", "u": "micro", "n": "nano", "p": "pico", "f": "femto"}


def _spellings() -> dict[str, str]:
    spellings = dict.fromkeys(
        ["au", "arb", "arbitrary", "adu", "adc", "count", "counts", "lsb", "nu"], ARBITRARY
    )
    for unit in _EXPONENTS:
        word = "volt" if unit in _VOLT_EXPONENTS else "tesla"
        for prefix in (unit[:-1], _PREFIXES[unit[:-1]]):
            for ending in (word[0], word, word + "s"):
                spellings[prefix + ending] = unit
    return spellings


_SPELLINGS = _spellings()


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit that a lead can have, or None for any other."""
    folded = unicodedata.normalize("NFKC", text).casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return _SPELLINGS.get(folded.replace(".", "").replace(" ", ""))


def canonical_unit(text: str) -> str:
    """`µV`, `UV` and `microvolts` are all `uV`; `counts` and `a.u.` are `au`."""
    unit = known_unit(text) if isinstance(text, str) else None
    if unit is None:
        raise InputError(f"unknown unit {text!r}: use {', '.join(_EXPONENTS)}, or au for an arbitrary scale")
    return unit


def is_magnetic(unit: str) -> bool:
    return known_unit(unit) in _TESLA_EXPONENTS


def is_voltage(unit: str) -> bool:
    return known_unit(unit) in _VOLT_EXPONENTS


def convertible(unit: str, other: str) -> bool:
    return all(map(is_voltage, (unit, other))) or all(map(is_magnetic, (unit, other))) or unit == other


def conversion_factor(unit: str, wanted: str) -> float:
    """What a value in `unit` is multiplied by to be in `wanted`."""
    unit, wanted = canonical_unit(unit), canonical_unit(wanted)
    if not convertible(unit, wanted):
        raise InputError(f"cannot convert {unit} to {wanted}")
    return 1.0 if unit == wanted else float(f"1e{_EXPONENTS[unit] - _EXPONENTS[wanted]}")


def engine_unit(unit: str) -> str:
    """uV for volts, pT for tesla and au for an arbitrary scale."""
    return "uV" if is_voltage(unit) else "pT" if is_magnetic(unit) else canonical_unit(unit)


def engine_scale(unit: str) -> float:
    """The factor from `unit` to the engine's unit."""
    return conversion_factor(unit, engine_unit(unit))
