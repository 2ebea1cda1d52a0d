"""The `.erc` accessor: event-related causality (Cometa et al.)."""

from xneuro.erc import comparisons, courses, order, rois, tables
from xneuro.erc.connections import connections
from xneuro.model.analysis import Accessor, Method


class Erc(Accessor):
    """Time-varying partial directed coherence of trials, and tests of its change."""

    mini_rois = Method(rois.mini_rois)
    select_order = Method(order.select_order)
    mvar = Method(courses.mvar)
    pdc = Method(courses.pdc)
    connections = Method(connections)
    table = Method(tables.table)
    sources_and_sinks = Method(tables.sources_and_sinks)
    compare = Method(comparisons.compare)
