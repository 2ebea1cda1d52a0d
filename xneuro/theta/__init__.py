"""The `.theta` accessor: theta's responses to speech, and how well it follows the sound, after Jaquet."""

from xneuro.theta._activity import activity as activity
from xneuro.theta._envelope import envelope as envelope
from xneuro.theta._event_related import event_related as event_related
from xneuro.theta._regress import regress as regress
from xneuro.theta._table import table as table
