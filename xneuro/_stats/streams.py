"""Random numbers that depend on a seed and on what they are for, never on a chunk or a worker."""

import hashlib
import json

import numpy as np

from xneuro._model.schema import label_text


def stream(seed: int, *identity: object) -> np.random.Generator:
    """A generator for one purpose and item, such as `stream(seed, "shuffle", channel_name)`.

    Analyses of one subject leave its name out, so that data gives one result whatever it is called.
    """
    digest = hashlib.sha256(json.dumps([label_text(part) for part in identity]).encode()).digest()
    return np.random.default_rng([int(seed), int.from_bytes(digest[:16])])
