"""The `.encode` accessor: how well features of speech and language predict each contact."""

from xneuro.encode._fit import fit as fit
from xneuro.encode._spectrogram import spectrogram as spectrogram
