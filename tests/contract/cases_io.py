import functools
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from tests.contract.case import Case
from tests.recordings import unequal_subjects


@functools.cache
def _folder():
    folder = tempfile.TemporaryDirectory()
    soundfile.write(Path(folder.name) / "sound.wav", np.random.default_rng(0).uniform(-1, 1, 40000), 8000)
    return folder


def _with_sound(data):
    return data.prep.add_sound(Path(_folder().name) / "sound.wav", name="SPEECH", onset=24)


def _with_faults():
    subjects = unequal_subjects()
    subjects["01"]["signal"][1] = 0
    subjects["02"]["signal"][3] *= 50
    return subjects


CASES = [
    Case("prep.add_sound", unequal_subjects, _with_sound, 25),
    Case("prep.find_bad_channels", _with_faults, lambda d: d.prep.find_bad_channels(), 50),
]
