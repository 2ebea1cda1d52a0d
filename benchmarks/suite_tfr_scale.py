"""Event-related maps of 64 channels × 50 frequencies on worker processes, by the clock, from a store."""

import tempfile
from pathlib import Path

import xneuro as xn
from benchmarks.cluster import best_of, timed
from benchmarks.timing import Row

KERNELS = ("section", "responses")
# A sound every 1.84 s on average.
TRIALS_A_MINUTE = 32.6
CASE = "Event-related maps: 64 channels at 2003 Hz, 50 frequencies, {} of {} minutes, two workers"


def warm_up():
    return xn.simulate.verbs(contacts=8, trials=10).tfr.event_related()


def maps_on(workers, store, minutes):
    def maps():
        study = xn.open_study(store).sel(time=slice(0, 60 * minutes))
        return study.tfr.event_related(by="condition")

    return best_of([timed(workers, maps, KERNELS, warm_up) for _ in range(3)])


def run():
    # Subjects and minutes; the size to compare growth with; whether one worker runs it too.
    sizes = [
        ((1, 3), None, False),
        ((1, 6), None, False),
        ((1, 30), (1, 3), True),
        ((1, 60), (1, 6), False),
        ((10, 6), (1, 6), False),
        ((4, 30), None, True),
    ]
    runs = {}
    for size, smaller, alone in sizes:
        with tempfile.TemporaryDirectory() as folder:
            (subjects, minutes), store = size, Path(folder, "study.zarr")
            study = xn.simulate.verbs(subjects=subjects, trials=round(minutes * TRIALS_A_MINUTE))
            xn.save(study, store, progress=False)
            own = runs[size] = maps_on(2, store, minutes)
            peer = ("one worker", maps_on(1, store, minutes).seconds) if alone else ()
        note = own.note + (f"; {own.growth(runs[smaller])} of a tenth" if smaller else "")
        yield Row(
            CASE.format(f"{subjects} subject{'s' * (subjects > 1)}", minutes), own.seconds, *peer, note=note
        )
