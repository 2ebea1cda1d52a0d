"""A cohort from its files to a test across patients, on two workers, by the clock. Needs 10 GB of disk."""

import string
import tempfile
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import xneuro as xn
from benchmarks.cluster import in_new_process, own_peak, peak_memory, separate_cluster
from benchmarks.timing import Row
from tests.io.files import write_edf, write_sidecar

REGIONS = ("STG", "MTG", "IFG", "insula")


class Size(NamedTuple):
    """The largest patient of a cohort. The others have a few contacts, seconds and trials less."""

    contacts: int
    seconds: int
    sfreq: int
    trials: int

    def __str__(self) -> str:
        minutes = self.seconds / 60
        return (
            f"up to {self.contacts} contacts, {minutes:g} minutes at {self.sfreq} Hz and {self.trials} trials"
        )


TINY, USUAL = Size(24, 90, 1000, 26), Size(104, 600, 2000, 200)
# Building a patient's graph takes as long whatever their size, so its share is largest with few contacts.
SMALL, SHORT = Size(56, 150, 1000, 48), Size(104, 150, 1000, 48)


def write_patient(root: Path, number: int, size: Size, noise: np.ndarray) -> None:
    """A patient of an iEEG-BIDS folder, with contacts and trials of their own. STG responds to each trial."""
    rng, subject = np.random.default_rng(number), f"sub-{number + 1:03d}"
    n_contacts, n_trials, seconds = (
        size.contacts - number % 10,
        size.trials - number % 7,
        size.seconds - number % 10,
    )
    names = [f"{string.ascii_uppercase[(row // 8 + number) % 26]}{row % 8 + 1}" for row in range(n_contacts)]
    regions = np.array([REGIONS[row // 8 % len(REGIONS)] for row in range(n_contacts)])
    onsets = 2 + np.cumsum(rng.uniform(2.4, 2.9, n_trials)).round(3)

    n_samples = seconds * size.sfreq
    starts = rng.permutation(n_contacts) * ((len(noise) - n_samples) // n_contacts)
    values = np.array([noise[start : start + n_samples] for start in starts + number])
    responding = np.flatnonzero(regions == "STG")
    for first in np.round(onsets * size.sfreq).astype(int):
        values[responding, first : first + size.sfreq // 2] += rng.integers(
            -200, 201, (len(responding), size.sfreq // 2)
        )

    stem = root / subject / "ieeg" / f"{subject}_task-words"
    conditions = rng.permutation(np.resize(["word", "nonword"], n_trials))
    write_sidecar(Path(f"{stem}_events.tsv"), {"onset": onsets, "duration": 0.5, "condition": conditions})
    write_sidecar(Path(f"{stem}_channels.tsv"), {"name": names, "type": "SEEG", "units": "uV"})
    write_sidecar(stem.with_name(f"{subject}_electrodes.tsv"), {"name": names, "region": regions})
    write_edf(f"{stem}_ieeg.edf", list(zip(names, values, strict=True)), seconds, gain=0.1)


def write_cohort(root: Path, n_patients: int, size: Size) -> None:
    """Every contact is a stretch of one long noise. Those of a patient begin many seconds apart."""
    white = np.random.default_rng(0).normal(0, 80, 10 * size.seconds * size.sfreq)
    noise = lfilter([1], [1, -0.95], white).round().astype(np.int32)
    write_sidecar(root / "dataset_description.json", {"Name": "cohort", "BIDSVersion": "1.9.0"})
    for number in range(n_patients):
        write_patient(root, number, size, noise)


def clean_study(folder: Path):
    study = xn.open_study(folder / "study.zarr")
    return study.prep.notch(60).prep.filter(l_freq=1).prep.rereference("bipolar")


def build_gamma(folder: Path):
    return clean_study(folder).prep.high_gamma().prep.normalize()


def build_responsive(folder: Path):
    trials = xn.open_study(folder / "gamma.zarr").prep.epoch(-0.5, 1.2)
    return trials.stats.responsive(baseline=(-0.5, -0.1), window=(0, 0.5))


def build_test(folder: Path):
    trials = xn.open_study(folder / "gamma.zarr").prep.epoch(-0.5, 1.2)
    return trials["signal"].group.test(by="region")


def build_connections(folder: Path):
    trials = clean_study(folder).prep.epoch(-1, 1, where={"condition": "word"})
    return trials.erc.connections(baseline=(-0.8, -0.1), window=(0, 0.8))


STEPS = {
    "gamma": build_gamma,
    "responsive": build_responsive,
    "test": build_test,
    "connections": build_connections,
}


@dataclass
class Costs:
    """Of one run: seconds by step, seconds of building graphs, tasks, and GB and processor seconds by process."""

    seconds: dict[str, float] = field(default_factory=dict)
    building: float = 0
    tasks: int = 0
    peaks: dict[str, float] = field(default_factory=dict)
    processor: dict[str, float] = field(default_factory=dict)


def analyse(root: Path, folder: Path, n_patients: int) -> Costs:
    """Ingest the first patients of `root` into `folder`, and save each step's result there."""
    costs, start = Costs(), time.perf_counter()
    subjects = [f"{number + 1:03d}" for number in range(n_patients)]
    xn.ingest(root, folder / "study.zarr", subject=subjects, progress=False)
    costs.seconds["ingest"] = time.perf_counter() - start
    for name, build in STEPS.items():
        start = time.perf_counter()
        result = build(folder)
        costs.building += time.perf_counter() - start
        xn.save(result, folder / f"{name}.zarr", progress=False)
        costs.seconds[name] = time.perf_counter() - start
    return costs


def measure_on_cluster(root: Path, n_patients: int) -> Costs:
    def count_processor_seconds():
        workers = sum(client.run(time.process_time).values())
        scheduler = client.run_on_scheduler(time.process_time)
        return {"workers": workers, "scheduler": scheduler, "client": time.process_time()}

    def count_tasks():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    warnings.filterwarnings("ignore", "With 4 patients")
    with separate_cluster() as client, tempfile.TemporaryDirectory() as folder:
        # A few tiny patients keep imports and compilation out of the time.
        write_cohort(Path(folder, "tiny"), 4, TINY)
        analyse(Path(folder, "tiny"), Path(folder, "warm-up"), 4)
        tasks, processor = count_tasks(), count_processor_seconds()
        costs = analyse(root, Path(folder), n_patients)
        costs.tasks = count_tasks() - tasks
        costs.processor = {name: value - processor[name] for name, value in count_processor_seconds().items()}
        scheduler = client.run_on_scheduler(own_peak)
        costs.peaks = {"a worker": peak_memory(client), "scheduler": scheduler, "client": own_peak()}
        found = xn.open_result(Path(folder, "test.zarr"))["mean"].sel(time=0.25).to_pandas()
    assert found.idxmax() == "STG", found
    return costs


def describe(costs: Costs, smaller: Costs | None) -> str:
    """The note of a row, with the growth from a `smaller` run in brackets."""

    def show(measure, form):
        return format(measure(costs), form) + (
            f" (×{measure(costs) / measure(smaller):.2f})" if smaller else ""
        )

    def show_each(field, form):
        names = getattr(costs, field)
        return ", ".join(
            f"{name} {show(lambda own, name=name: getattr(own, field)[name], form)}" for name in names
        )

    def total(own):
        return sum(own.seconds.values())

    return (
        f"Seconds: in all {show(total, '.0f')}, {show_each('seconds', '.1f')}. "
        f"Building graphs {costs.building / total(costs):.0%}. Tasks {show(lambda own: own.tasks, ',')}. "
        f"Peak GB: {show_each('peaks', '.2f')}. Processor seconds: {show_each('processor', '.0f')}"
    )


def run():
    for size, counts in ((SMALL, (10, 100)), (SHORT, (10, 100)), (USUAL, (4,))):
        with tempfile.TemporaryDirectory() as folder:
            write_cohort(Path(folder), max(counts), size)
            smaller = None
            for n_patients in counts:
                costs = in_new_process(measure_on_cluster, Path(folder), n_patients)
                case = f"Files to a test across patients, and connections: {n_patients} patients of {size}, two workers"
                yield Row(case, sum(costs.seconds.values()), note=describe(costs, smaller))
                smaller = costs
