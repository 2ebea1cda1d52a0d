"""The `.viz` accessor: a Matplotlib figure for each kind of data and result."""

from xneuro.model.analysis import Accessor, Method
from xneuro.viz import arrows, brains, dots, grids, models, networks, pairs, recordings, rhythms


class Viz(Accessor):
    """Figures. Each computes what it draws, returns a Matplotlib Figure and takes `ax=`.

    Dimensions that a figure does not use become panels, so narrow them with `sel`.
    """

    signals = Method(recordings.signals)
    spectrum = Method(recordings.spectrum)
    trials = Method(grids.trials)
    courses = Method(grids.courses)
    electrodes = Method(brains.electrodes)
    movie = Method(brains.movie)
    maps = Method(grids.maps)
    latencies = Method(dots.latencies)
    locking = Method(rhythms.locking)
    phases = Method(rhythms.phases)
    coupling = Method(rhythms.coupling)
    matrix = Method(pairs.matrix)
    arrows = Method(arrows.arrows)
    connection = Method(pairs.connection)
    distances = Method(pairs.distances)
    density = Method(networks.density)
    coreness = Method(networks.coreness)
    communities = Method(networks.communities)
    node = Method(networks.node)
    fit = Method(models.fit)
    weights = Method(models.weights)
    scores = Method(dots.scores)
    decoding = Method(models.decoding)
    confusion = Method(models.confusion)
    roc = Method(models.roc)
