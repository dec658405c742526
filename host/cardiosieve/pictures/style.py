"""The look that all pictures share."""

from typing import Any

INK = "#1b2430"
MUTED = "#5d6877"
RAW = "#c2410c"
REMOVED_SHADE = "#2563eb"
MARKED_SHADE = "#d99a06"

STYLE: Any = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "figure.titlesize": 11,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "svg.fonttype": "none",
    "svg.hashsalt": "cardiosieve",
}


def printable(text: str, longest: int = 80) -> str:
    """A user's text on one line, without the control characters that SVG cannot hold."""
    text = "".join(letter if letter.isprintable() else "\N{REPLACEMENT CHARACTER}" for letter in text)
    return text if len(text) <= longest else text[: longest - 1] + "\N{HORIZONTAL ELLIPSIS}"
