"""The `.viz` accessor: a Matplotlib figure for each kind of data and result.

Each computes what it draws, returns a Figure and takes `ax=`. Dimensions that a figure does not use become
panels, so narrow them with `sel`.
"""

from xneuro.viz._arrows import arrows as arrows
from xneuro.viz._communities import communities as communities
from xneuro.viz._comparison import comparison as comparison
from xneuro.viz._comparisons import comparisons as comparisons
from xneuro.viz._components import components as components
from xneuro.viz._confusion import confusion as confusion
from xneuro.viz._connection import connection as connection
from xneuro.viz._coreness import coreness as coreness
from xneuro.viz._coupling import coupling as coupling
from xneuro.viz._courses import courses as courses
from xneuro.viz._coverage import coverage as coverage
from xneuro.viz._decoding import decoding as decoding
from xneuro.viz._density import density as density
from xneuro.viz._distances import distances as distances
from xneuro.viz._electrodes import electrodes as electrodes
from xneuro.viz._fit import fit as fit
from xneuro.viz._gain import gain as gain
from xneuro.viz._latencies import latencies as latencies
from xneuro.viz._locking import locking as locking
from xneuro.viz._maps import maps as maps
from xneuro.viz._matrix import matrix as matrix
from xneuro.viz._movie import movie as movie
from xneuro.viz._node import node as node
from xneuro.viz._patients import patients as patients
from xneuro.viz._phases import phases as phases
from xneuro.viz._roc import roc as roc
from xneuro.viz._scores import scores as scores
from xneuro.viz._signals import signals as signals
from xneuro.viz._sources_and_sinks import sources_and_sinks as sources_and_sinks
from xneuro.viz._spectrum import spectrum as spectrum
from xneuro.viz._stimulation import stimulation as stimulation
from xneuro.viz._trials import trials as trials
from xneuro.viz._unique import unique as unique
from xneuro.viz._weights import weights as weights
