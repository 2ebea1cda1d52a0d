"""The report: results as one HTML page that needs nothing else."""

from xneuro.viz.report.page import report

__all__ = ["report"]
