"""The `.erc` accessor: event-related causality (Cometa et al.)."""

from xneuro.erc import _parameters  # noqa: F401  (the docstrings below need its text)
from xneuro.erc._check_model import check_model as check_model
from xneuro.erc._coherence import coherence as coherence
from xneuro.erc._compare import compare as compare
from xneuro.erc._connections import connections as connections
from xneuro.erc._counts import counts as counts
from xneuro.erc._dtf import dtf as dtf
from xneuro.erc._involvement import involvement as involvement
from xneuro.erc._mini_rois import mini_rois as mini_rois
from xneuro.erc._mvar import mvar as mvar
from xneuro.erc._pdc import pdc as pdc
from xneuro.erc._search_threshold import search_threshold as search_threshold
from xneuro.erc._select_order import select_order as select_order
from xneuro.erc._sources_and_sinks import sources_and_sinks as sources_and_sinks
from xneuro.erc._table import table as table
