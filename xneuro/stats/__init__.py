"""The `.stats` accessor: tests across one patient's trials, of any measure."""

from xneuro.stats._contrast import contrast as contrast
from xneuro.stats._evoked import evoked as evoked
from xneuro.stats._regress import regress as regress
from xneuro.stats._responsive import responsive as responsive
