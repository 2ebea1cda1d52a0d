"""From an iEEG-BIDS folder to a table of directed connections, on two worker processes.

    python examples/erc_connections.py BIDS_ROOT OUTPUT_FOLDER

The times suit a word that starts at each event, with a quiet baseline from -1 to -0.5 s.
"""

import sys
from pathlib import Path

from dask.distributed import Client

import xneuro as xn


def connections(study):
    """The lazy result. Nothing is read or computed here."""
    clean = study.prep.notch(60).prep.filter(l_freq=1).prep.resample(1000)
    trials = clean.prep.epoch(tmin=-1.5, tmax=1.5).erc.mini_rois()
    bands = {"gamma": (70, 150), "high": (150, 300)}
    return trials.erc.connections(order=4, bands=bands, baseline=(-1, -0.5), window=(0, 0.5), seed=0)


def main(bids_root, folder):
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        xn.ingest(bids_root, folder / "study.zarr", overwrite=True)
        xn.save(connections(xn.open_study(folder / "study.zarr")), folder / "edges.zarr", overwrite=True)
    pairs = xn.open_result(folder / "edges.zarr").erc.table(significant=False)
    print(f"{pairs['significant'].sum()} of {len(pairs)} tests are significant. The strongest:")
    print(
        pairs.head(10)[["subject", "source", "target", "band", "statistic", "p", "latency"]].to_string(
            index=False
        )
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
