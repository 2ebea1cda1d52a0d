"""Event-related maps of 64 channels × 50 frequencies on worker processes, by the clock, from a store."""

import tempfile
from pathlib import Path

import xneuro as xn
from benchmarks.cluster import timed
from benchmarks.timing import Row

KERNELS = ("section", "responses")
# A sound every 1.84 s on average.
TRIALS_A_MINUTE = 32.6
CASE = "Event-related maps: 64 channels at 2003 Hz, 50 frequencies, 30 minutes, two workers"


def warm_up():
    return xn.simulate.verbs(contacts=8, trials=10).tfr.event_related()


def run():
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "study.zarr")
        xn.save(xn.simulate.verbs(trials=round(30 * TRIALS_A_MINUTE)), store, progress=False)

        def on(workers, minutes):
            def maps():
                study = xn.open_study(store).sel(time=slice(0, 60 * minutes))
                return study.tfr.event_related(by="condition")

            return timed(workers, maps, KERNELS, warm_up)

        short, long, alone = on(2, 3), on(2, 30), on(1, 30)
    note = f"{long.note}; {long.growth(short)} of 3 minutes"
    yield Row(CASE, long.seconds, "one worker", alone.seconds, note)
