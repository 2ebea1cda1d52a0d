"""The `.graph` accessor: directed-information networks, and measures of any directed network."""

from xneuro.graph import band_power, correlation, flow, measures, modules, network, pipeline
from xneuro.model.analysis import Accessor, Method


class Graph(Accessor):
    """Networks of directed information from trials, and measures of any array on `source` and `target`."""

    netdi = Method(pipeline.netdi)
    directed_information = Method(flow.directed_information)
    connections = Method(flow.connections)
    power = Method(band_power.power)
    change = Method(network.change)
    threshold = Method(network.threshold)
    density = Method(measures.density)
    coreness = Method(measures.coreness)
    strength = Method(measures.strength)
    communities = Method(modules.communities)
    to_networkx = Method(measures.to_networkx)
    power_correlation = Method(correlation.power_correlation)
