"""The `.tfr` accessor: time–frequency dynamics, after Canolty et al. (2007)."""

from xneuro.tfr._amplitude import amplitude as amplitude
from xneuro.tfr._by_distance import by_distance as by_distance
from xneuro.tfr._compare_latencies import compare_latencies as compare_latencies
from xneuro.tfr._contrast import contrast as contrast
from xneuro.tfr._ersp import ersp as ersp
from xneuro.tfr._event_related import event_related as event_related
from xneuro.tfr._itc import itc as itc
from xneuro.tfr._latencies import latencies as latencies
from xneuro.tfr._pac import pac as pac
from xneuro.tfr._phase import phase as phase
from xneuro.tfr._phase_histogram import phase_histogram as phase_histogram
from xneuro.tfr._phase_locking import phase_locking as phase_locking
from xneuro.tfr._transform import transform as transform
