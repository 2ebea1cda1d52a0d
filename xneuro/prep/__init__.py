"""The `.prep` accessor: filters, references, exclusions, epochs and warping."""

from xneuro.model.analysis import Accessor, Method
from xneuro.prep import (
    bad_channels,
    epochs,
    exclusion,
    export,
    filtering,
    references,
    resampling,
    sound,
    warping,
)


class Prep(Accessor):
    """Lazy preprocessing. Each method returns new data and leaves its input as it was."""

    notch = Method(filtering.notch)
    filter = Method(filtering.filter)
    envelope = Method(filtering.envelope)
    resample = Method(resampling.resample)
    add_sound = Method(sound.add_sound)
    rereference = Method(references.rereference)
    find_bad_channels = Method(bad_channels.find_bad_channels)
    exclude = Method(exclusion.exclude)
    reject = Method(exclusion.reject)
    epoch = Method(epochs.epoch)
    warp = Method(warping.warp)
    to_mne = Method(export.to_mne)
