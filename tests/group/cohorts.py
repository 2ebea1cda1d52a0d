"""Small random cohorts, kept both as unpadded patients and as a study."""

import numpy as np
import xarray as xr

REGIONS = ["IFG", "MTG", "STG"]
CONDITIONS = ["NP", "VP"]


def random_patients(seed, n_patients=5, n_times=3):
    """Values on (condition, channel, time). Patients differ in names, counts, regions and conditions."""
    rng = np.random.default_rng(seed)
    patients = {}
    for number in range(n_patients):
        count = rng.integers(1, 7)
        conditions = CONDITIONS if number < 3 or rng.random() < 0.5 else [rng.choice(CONDITIONS)]
        values = rng.normal(size=(len(conditions), count, n_times))
        values[:, 1:][:, rng.random(count - 1) < 0.2] = np.nan
        regions = ["STG", *rng.choice([*REGIONS, "IFG", ""], count - 1)]
        coords = {
            "condition": np.array(conditions, dtype=object),
            "channel": [f"{'ABCDEFGHIJKL'[number]}{k}" for k in rng.permutation(9)[:count]],
            "region": ("channel", np.array(regions, dtype=object)),
            "time": np.arange(n_times) / 10,
        }
        patients[f"{number:02d}"] = xr.DataArray(
            values, coords, ("condition", "channel", "time"), name="change"
        )
    return patients


def covered_patients(values, regions=("STG",)):
    """Patients who each have one contact in each region, from `values` (patient, region, time)."""
    coords = {"region": ("channel", list(regions)), "time": np.arange(values.shape[-1]) / 10}
    return {
        f"{number:02d}": xr.DataArray(
            row, coords | {"channel": [f"P{number}-{k}" for k in range(len(regions))]}, ("channel", "time")
        )
        for number, row in enumerate(values)
    }


def plain_mean(patient, region, condition):
    """One patient's mean course and count of contacts, or None."""
    if condition not in patient["condition"]:
        return None
    rows = patient.sel(condition=condition).values[patient["region"].values == region]
    rows = rows[~np.isnan(rows[:, 0])]
    return (rows.mean(axis=0), len(rows)) if len(rows) else None
