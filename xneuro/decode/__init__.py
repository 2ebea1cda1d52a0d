"""The `.decode` accessor: classifiers in which everything that learns sits inside the training folds."""

from xneuro.decode import classification, comparison, connections, perturbation, phases, sham, sites, words
from xneuro.model.analysis import Accessor, Method


class Decode(Accessor):
    """Lazy decoding by nested cross-validation, with permutation tests."""

    classify = Method(classification.classify)
    sliding = Method(classification.sliding)
    perturbation = Method(perturbation.perturbation)
    words = Method(words.words)
    summaries = Method(connections.summaries)
    phrase_type = Method(connections.phrase_type)
    sham_events = Method(sham.sham_events)
    phases = Method(phases.phases)
    language_sites = Method(sites.language_sites)
    compare = Method(comparison.compare)
