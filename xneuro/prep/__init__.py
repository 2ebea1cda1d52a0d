"""The `.prep` accessor: filters, references, high gamma, artefacts, anatomy and epochs."""

from xneuro.prep._add_sound import add_sound as add_sound
from xneuro.prep._envelope import envelope as envelope
from xneuro.prep._epoch import epoch as epoch
from xneuro.prep._exclude import exclude as exclude
from xneuro.prep._filter import filter as filter
from xneuro.prep._find_artifacts import find_artifacts as find_artifacts
from xneuro.prep._find_bad_channels import find_bad_channels as find_bad_channels
from xneuro.prep._high_gamma import high_gamma as high_gamma
from xneuro.prep._keep import keep as keep
from xneuro.prep._label_anatomy import label_anatomy as label_anatomy
from xneuro.prep._normalize import normalize as normalize
from xneuro.prep._notch import notch as notch
from xneuro.prep._reject import reject as reject
from xneuro.prep._rereference import rereference as rereference
from xneuro.prep._resample import resample as resample
from xneuro.prep._to_mne import to_mne as to_mne
from xneuro.prep._warp import warp as warp
