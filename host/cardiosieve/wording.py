"""Phrases that several messages share."""

from collections.abc import Iterable, Sequence

_MOST_NAMES = 6


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def unreliable_lines(reasons: Iterable[str]) -> str:
    return "".join(f"\n  unreliable, and left as it was: {reason}" for reason in reasons)
