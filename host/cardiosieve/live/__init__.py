"""Raw and cleaned traces in a window while they are recorded."""

from .sending import LivePlot

__all__ = ["LivePlot"]
