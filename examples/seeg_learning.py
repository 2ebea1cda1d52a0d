"""Does high gamma follow the prediction error? The SEEG of 11 patients who learn from gains and losses.

The files are those of the Frites tutorial by Combrisson and colleagues: the folder `dataset` of
github.com/brainets/CookingFrites. Reading them needs netCDF4 or h5netcdf. Run this as
`python examples/seeg_learning.py FOLDER [OUTPUT]`.
"""

import sys
from pathlib import Path

import pandas as pd
import xarray as xr

import xneuro as xn

PUNISHMENT = {"code": [-1, -2]}


def read_patient(folder: Path, name: str) -> xr.Dataset:
    """High gamma on (trial, channel, time), with a table of the trials and one of the contacts."""
    gamma = xr.load_dataarray(folder / "hga" / f"hga_s-{name}.nc")
    events = pd.read_excel(folder / "beh" / f"beh_s-{name}.xlsx", index_col=0)
    contacts = pd.read_excel(folder / "anat" / f"anat_s-{name}.xlsx")
    channels = contacts.rename(columns={"contact": "name", "roi": "region"})
    trials = xn.from_array(gamma.values, gamma.sfreq, tmin=-0.5, channels=channels, events=events)
    trials["signal"].attrs["units"] = "a.u."
    return trials


def read_study(folder: str | Path) -> xr.Dataset:
    names = sorted((path.stem.removeprefix("hga_s-") for path in Path(folder).glob("hga/*.nc")), key=int)
    if not names:
        raise SystemExit(f"{folder} has no hga/*.nc. Give the folder that holds hga, beh and anat.")
    return xn.stack_subjects({name: read_patient(Path(folder), name) for name in names})


def main(folder: str | Path, output: str | Path = "examples/output"):
    trials = read_study(folder)

    # Where? Each contact's correlation with the prediction error, and a test with patients as the units.
    r = trials.stats.regress("PE", window=(0.25, 1), where=PUNISHMENT)["r"].compute()
    by_region = r.group.test(by="region")
    table = by_region.group.table().set_index("region")
    table["r"] = r.group.table().groupby("region")["r"].mean()
    # `r` is the mean over contacts, and `mean` the one over patients, which is what was tested.
    print(table[["n_channels", "n_subjects", "r", "mean", "p_uncorrected", "p"]].round(4))

    # When? The same at each time, corrected over times and regions.
    over_time = trials.stats.regress("PE", where=PUNISHMENT)["r"].group.test(by="region").compute()

    output = Path(output)
    output.mkdir(parents=True, exist_ok=True)
    trials.viz.coverage().savefig(output / "learning-coverage.png")
    by_region.viz.patients().savefig(output / "learning-patients.png")
    over_time.viz.courses().savefig(output / "learning-courses.png")
    return table, over_time


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(*sys.argv[1:3])
