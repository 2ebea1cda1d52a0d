"""The `.graph` accessor: directed-information networks, and measures of any directed network."""

from xneuro.graph import _parameters as _parameters  # Before the docstrings that use it.
from xneuro.graph._change import change as change
from xneuro.graph._communities import communities as communities
from xneuro.graph._connections import connections as connections
from xneuro.graph._core import core as core
from xneuro.graph._coreness import coreness as coreness
from xneuro.graph._density import density as density
from xneuro.graph._directed_information import directed_information as directed_information
from xneuro.graph._netdi import netdi as netdi
from xneuro.graph._peaks import peaks as peaks
from xneuro.graph._power import power as power
from xneuro.graph._power_correlation import power_correlation as power_correlation
from xneuro.graph._strength import strength as strength
from xneuro.graph._threshold import threshold as threshold
from xneuro.graph._to_networkx import to_networkx as to_networkx
