"""The `.tfr` accessor: time–frequency dynamics, after Canolty et al. (2007)."""

from xneuro.model.analysis import Accessor, Method
from xneuro.tfr import contrasts, coupling, gabor, latency, locking, maps, pairs, perturbation


class Tfr(Accessor):
    """Gabor transforms, event-related maps and their latencies, and measures of phase."""

    amplitude = Method(gabor.amplitude)
    phase = Method(gabor.phase)
    transform = Method(gabor.transform)
    event_related = Method(maps.event_related)
    ersp = Method(perturbation.ersp)
    contrast = Method(contrasts.contrast)
    latencies = Method(latency.latencies)
    compare_latencies = Method(latency.compare_latencies)
    phase_locking = Method(locking.phase_locking)
    by_distance = Method(pairs.by_distance)
    phase_histogram = Method(pairs.phase_histogram)
    itc = Method(locking.itc)
    pac = Method(coupling.pac)
