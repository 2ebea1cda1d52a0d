"""The `.decode` accessor: classifiers in which everything that learns sits inside the training folds."""

from xneuro.decode import _parameters as _parameters  # Before the docstrings that use it.
from xneuro.decode._classify import classify as classify
from xneuro.decode._compare import compare as compare
from xneuro.decode._compare_sounds import compare_sounds as compare_sounds
from xneuro.decode._language_sites import language_sites as language_sites
from xneuro.decode._mean_scores import mean_scores as mean_scores
from xneuro.decode._perturbation import perturbation as perturbation
from xneuro.decode._phases import phases as phases
from xneuro.decode._phrase_type import phrase_type as phrase_type
from xneuro.decode._sham_events import sham_events as sham_events
from xneuro.decode._site_table import site_table as site_table
from xneuro.decode._sliding import sliding as sliding
from xneuro.decode._stimulated_pairs import stimulated_pairs as stimulated_pairs
from xneuro.decode._summaries import summaries as summaries
from xneuro.decode._words import words as words
