"""Event-related maps of 64 channels × 50 frequencies on worker processes, by the clock, from a store."""

import tempfile
from pathlib import Path

import xneuro as xn
from benchmarks.cluster import timed
from benchmarks.timing import Row

KERNELS = ("section", "responses")
# A sound every 1.84 s on average.
TRIALS_A_MINUTE = 32.6
CASE = "Event-related maps: 64 channels at 2003 Hz, 50 frequencies, {} minutes, two workers"


def warm_up():
    return xn.simulate.verbs(contacts=8, trials=10).tfr.event_related()


def run():
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "study.zarr")
        xn.save(xn.simulate.verbs(trials=round(60 * TRIALS_A_MINUTE)), store, progress=False)

        def on(workers, minutes):
            def maps():
                study = xn.open_study(store).sel(time=slice(0, 60 * minutes))
                return study.tfr.event_related(by="condition")

            return timed(workers, maps, KERNELS, warm_up)

        runs = {minutes: on(2, minutes) for minutes in (3, 6, 30, 60)}
        alone = on(1, 30)
    for minutes, own in runs.items():
        note = own.note + (
            f"; {own.growth(runs[minutes // 10])} of {minutes // 10} minutes" if minutes > 6 else ""
        )
        peer = ("one worker", alone.seconds) if minutes == 30 else ()
        yield Row(CASE.format(minutes), own.seconds, *peer, note=note)
