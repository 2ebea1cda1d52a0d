"""What people do in notebooks: run a cell again, correct a refused call, and reshape with plain xarray."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import xneuro as xn
from tests.io.files import contents, simple_edf
from tests.io.store.studies import assert_holds, make_subject, save


@pytest.fixture(scope="module")
def signal():
    """Subjects that differ in channels and in length."""
    rng = np.random.default_rng(0)
    subjects = {
        name: xn.from_array(rng.normal(size=(len(channels), samples)), 10, channels=channels).chunk(time=8)
        for name, channels, samples in [("01", ["A1", "A2", "A3"], 6), ("02", ["B1", "B2"], 12)]
    }
    labels = ["subject", "channel", "time", "time_part", "last_part", "shaft"]
    signal = xn.stack_subjects(subjects)["signal"]
    return signal.drop_vars([name for name in signal.coords if name not in labels])


def stamps(store):
    return {file: file.stat().st_mtime_ns for file in [store, *store.rglob("*")]}


def test_a_finished_cell_says_so_and_touches_nothing(signal, tmp_path, capsys):
    before = stamps(save(signal * 2, tmp_path / "s"))
    save(signal * 2, tmp_path / "s")
    assert "already holds this" in capsys.readouterr().err
    for changed in (
        signal * 3,
        (signal * 2).T,
        (signal * 2).isel(subject=[1, 0]),
        (signal * 2).assign_attrs(a=1),
    ):
        with pytest.raises(xn.StoreError, match=r"holds another computation(?!.*append)"):
            save(changed, tmp_path / "s")
    assert stamps(tmp_path / "s") == before


def test_a_notebook_that_ingests_and_appends_runs_again(tmp_path, capsys):
    first, second = (simple_edf(tmp_path / f"{seed}.edf", seed=seed)[0] for seed in range(2))
    for _ in range(2):
        xn.ingest(first, tmp_path / "s", progress=False)
        xn.ingest(second, tmp_path / "s", subject="02", append=True, progress=False)
    assert capsys.readouterr().err.count("already holds this") == 2
    with pytest.raises(xn.StoreError, match="append=True"):
        xn.ingest(second, tmp_path / "s", subject="03", progress=False)


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda data: data.stack(feature=("channel", "time")), "reset_index"),
        (lambda data: data.groupby_bins("time", 2).mean(), "numbers or to text"),
        (lambda data: data.rename("x" * 300), "Rename"),
        (lambda data: xr.DataArray(np.array([1, "a"], dtype=object)), "numbers or to text"),
    ],
)
def test_a_refused_save_leaves_nothing(tmp_path, change, remedy):
    with pytest.raises(xn.InputError, match=remedy):
        save(change(make_subject(1)["signal"]), tmp_path / "deep" / "s")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("block", "dtype", "cause"),
    [
        ([0.5, 1.5], int, "promised int"),
        ([1.0], float, "has the shape"),
        (np.array([1, 2], object), object, "objects"),
    ],
)
def test_a_save_that_is_refused_once_computed_is_not_in_the_way(tmp_path, block, dtype, cause):
    lying = da.zeros(2).map_blocks(lambda _: np.asarray(block), meta=np.zeros(0, dtype))
    with pytest.raises(xn.InputError, match=cause):
        save(xr.DataArray(lying, name="x"), tmp_path / "s")
    corrected = make_subject(1)["signal"]
    assert contents(save(corrected, tmp_path / "s")) == contents(save(corrected, tmp_path / "clean"))


CHANGES = {
    "rename channel": lambda data: data.rename(channel="electrode"),
    "rename subject": lambda data: data.rename(subject="patient"),
    "rename time": lambda data: data.rename(time="t"),
    "count": lambda data: (data > 0).sum("time"),
    "is null": lambda data: data.isnull(),
    "running sum": lambda data: data.cumsum("time").T,
    "fill with the mean": lambda data: data.fillna(data.mean("channel")),
    "reverse": lambda data: data.isel(channel=slice(None, None, -1)),
    "stack": lambda data: data.stack(feature=("channel", "time"), create_index=False),
    "stack subjects": lambda data: data.stack(site=("subject", "channel"), create_index=False),
    "numbered subjects": lambda data: data.assign_coords(subject=[1, 2]),
    "mean of subjects": lambda data: data.mean("subject"),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("change", "in_memory"),
    [*((change, False) for change in CHANGES), ("count", True), ("running sum", True)],
)
def test_what_plain_xarray_made_comes_back_the_same(signal, tmp_path, change, in_memory):
    data = CHANGES[change](signal.compute() if in_memory else signal)
    back = xn.open_result(save(data, tmp_path / "s"))
    xr.testing.assert_identical(back.variable.compute(), data.variable.compute())
    for name in set(data.coords) - {"time_part", "last_part"}:
        labels = data.coords.variables[name].compute()
        xr.testing.assert_equal(back.coords.variables[name].transpose(*labels.dims), labels)


def test_one_subject_opens_from_a_count_and_from_a_renamed_study(signal, tmp_path):
    counts = (signal > 0).sum("time")
    alone = xn.open_result(save(counts, tmp_path / "counts"), subjects="02")
    np.testing.assert_array_equal(alone, counts[1:, :2])
    renamed = signal.rename(channel="electrode")
    alone = xn.open_result(save(renamed, tmp_path / "renamed"), subjects="02")
    np.testing.assert_array_equal(alone, renamed[1:])


def test_padding_without_values_is_not_kept(signal, tmp_path):
    assert_holds(save(signal * 2, tmp_path / "s"), signal * 2)
    assert list(tmp_path.rglob("padding*")) == []
