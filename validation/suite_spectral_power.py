"""What the defaults of `.tfr` and `.theta` find of weak effects, beside the former tests where those are valid."""

from dataclasses import replace

import dask
import numpy as np

from validation.grid import cells_tfr as tfr
from validation.grid import cells_theta as theta
from validation.grid.designs import jittered, load_background, overlapping, paced
from validation.rates import Row

STUDIES = 100


def one_against_two(study, rng):
    study = jittered(study, rng)
    return replace(
        study, events=study.events.assign(condition=rng.permutation(np.resize(["A", "B", "B"], 60)))
    )


# The test, its call, its former null, a design, and a weak effect with its planting.
CASES = [
    ("tfr.event_related", tfr.event_related, "shifts", jittered, "power × 1.6", tfr.raise_power, [1.6]),
    ("tfr.event_related", tfr.event_related, "shifts", overlapping, "power × 1.5", tfr.raise_power, [1.5]),
    ("theta.event_related", theta.event_related, "shifts", jittered, "power × 1.9", theta.raise_theta, [1.9]),
    ("theta.regress", theta.regress, "shifts", paced, "power × 1.5", theta.raise_theta, [1.5]),
    ("tfr.contrast", tfr.contrast, "labels", one_against_two, "power × 2", tfr.raise_power, [2, "A"]),
    ("tfr.itc", tfr.itc, "rayleigh", jittered, "a wave of 0.17 SD", tfr.lock_wave, [0.17]),
    ("tfr.pac", tfr.pac, "shifts", jittered, "±4% with theta", tfr.couple, [0.04]),
]


def first_channel(verdicts):
    return verdicts.isel(channel=0, missing_dims="ignore")


def run():
    background = load_background(tfr.SFREQ)
    for name, call, former, design, effect, plant, sizes in CASES:
        found = np.zeros(2, dtype=int)
        for seed in range(STUDIES):
            rng = np.random.default_rng(seed)
            prepare = tfr.uncouple if call is tfr.pac else lambda study, rng: tfr.narrow(study)
            study = plant(prepare(design(background, rng), rng), rng, *sizes)
            results = call(study, seed), call(study, seed, null=former)
            verdicts = dask.compute(
                *(first_channel(result["significant"]).any() for result in results), scheduler="sync"
            )
            found += [bool(verdict) for verdict in verdicts]
        yield Row(
            f'{name}, against null="{former}"',
            f"real ECoG, {design.__name__.replace('_', ' ')} sham events: {effect}",
            "finds nine tenths as much, or more",
            f"{found[0]} against {found[1]} of {STUDIES}",
        )
