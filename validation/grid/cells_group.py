"""`group.test`, on simulated cohorts with uneven coverage, whose contacts are alike within a patient."""

import functools

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from validation.grid.cells import Test
from validation.grid.designs import Design

# The share of patients who have contacts in each region.
COVERAGE = {"STG": 1.0, "IFG": 0.8, "MTG": 0.6, "insula": 0.35}
TIMES = np.arange(40) / 40
RESPONSE = (TIMES >= 0.3) & (TIMES < 0.6)
MOST_CONTACTS = 5
SHARED_VARIANCE = 0.2


def draw_courses(rng, shape):
    courses = gaussian_filter1d(rng.normal(size=(*shape, len(TIMES))), 2, mode="wrap")
    return courses * np.sqrt(4 * np.sqrt(np.pi))


def build_cohort(_, rng, patients, trials=None):
    """Noise of unit variance on (subject, [trial,] channel, time). Patients' gains differ up to fourfold."""
    width = MOST_CONTACTS * len(COVERAGE)
    regions = np.full((patients, width), "", dtype=object)
    for row in regions:
        counts = [rng.integers(1, MOST_CONTACTS + 1) * (rng.random() < share) for share in COVERAGE.values()]
        row[: sum(counts)] = np.repeat(list(COVERAGE), counts)
    names = np.where(regions == "", [f"(pad {k + 1})" for k in range(width)], [f"C{k}" for k in range(width)])

    shape = (patients, trials or 1)
    values = np.sqrt(1 - SHARED_VARIANCE) * draw_courses(rng, (*shape, width))
    values += np.sqrt(SHARED_VARIANCE) * draw_courses(rng, (*shape, 1))
    values *= 2 ** rng.uniform(-1, 1, (patients, 1, 1, 1))
    coords = {
        "subject": [f"{number:02d}" for number in range(patients)],
        "channel": (("subject", "channel"), names.astype(object)),
        "region": (("subject", "channel"), regions),
        "time": TIMES,
    }
    cohort = xr.DataArray(values, coords, ("subject", "trial", "channel", "time"))
    if trials is None:
        return cohort.squeeze("trial")
    conditions = [rng.permutation(np.resize(["A", "B"], trials)) for _ in range(patients)]
    return cohort.assign_coords(condition=(("subject", "trial"), np.array(conditions, dtype=object)))


def add_response(cohort, rng, size):
    where = (cohort["region"] == "STG") * xr.DataArray(RESPONSE, dims="time")
    if "condition" in cohort.coords:
        where = where * (cohort["condition"] == "A")
    return cohort + size * where


def make_test(name, designs, size, times=slice(None), **options):
    def verdict(cohort, seed):
        return cohort.isel(time=times).group.test(permutations=499, seed=seed, **options)["significant"]

    return Test(
        name,
        0.05,
        designs,
        finds=lambda cohort, seed: verdict(cohort, seed).values.any(),
        plant=functools.partial(add_response, size=size),
        effect=f"one region up by {size:g} SD of a contact's noise, for 0.3 s",
        finds_planted=lambda cohort, seed: verdict(cohort, seed).sel(region="STG").values.any(),
        null_studies=200,
    )


def describe(patients):
    return (
        f"{patients} simulated patients with uneven coverage, and a fifth of the variance shared within each"
    )


DESIGNS = [
    *(Design(f"{n} patients", describe(n), functools.partial(build_cohort, patients=n)) for n in (12, 8, 5)),
    Design("3 patients", describe(3) + "; 30 trials", functools.partial(build_cohort, patients=3, trials=30)),
]

TESTS = [
    make_test("group.test", ["12 patients", "8 patients", "5 patients"], 1.0),
    make_test("group.test, one time", ["12 patients"], 1.0, times=18),
    make_test(
        "group.test, fixed effects", ["3 patients"], 0.5, effects="fixed", contrast=("condition", "A", "B")
    ),
]
