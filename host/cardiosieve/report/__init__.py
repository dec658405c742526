"""One self-contained HTML page that shows every decision and lets the user label components."""

from .writing import Report, write_report

__all__ = ["Report", "write_report"]
