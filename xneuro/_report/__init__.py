"""The report: results as one HTML page that needs nothing else."""

from xneuro._report.page import report

__all__ = ["report"]
