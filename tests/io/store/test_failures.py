"""The subject is the unit of failure: the others finish, open, and are not computed again."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xneuro as xn
from tests.io.files import contents, simple_edf
from tests.io.store.studies import apply, assert_holds, count_writes, make_subject, save
from xneuro._model.subjects import split, stack

SIZES = {"01": (2, 40), "02": (3, 30), "03": (4, 50), "04": (2, 20)}


def refuse_negative(block):
    if (block < 0).any():
        raise ArithmeticError(f"{block.min():g} is negative")
    return block * 2


def cohort(bad=(), names=SIZES):
    values = {name: -int(name) if name in bad else int(name) for name in names}
    return xn.stack_subjects({name: make_subject(values[name], *SIZES[name])[["signal"]] for name in names})


def analyse(study):
    """Subject by subject, as every analysis goes."""
    parts = {name: apply(refuse_negative, part["signal"]) for name, part in split(study).items()}
    return stack(parts)


def list_computed(call):
    with count_writes() as written:
        call()
    return sorted({folder for folder, _ in written})


def fail(data, store, **options):
    with pytest.raises(xn.XneuroError) as caught:
        save(data, store, **options)
    return caught.value


def test_the_error_lists_each_failed_subject_and_the_others_open(tmp_path):
    error = fail(analyse(cohort(bad=["01", "03"])), tmp_path / "s")
    assert "subject 01: ArithmeticError: -1 is negative\nsubject 03: ArithmeticError: -3 is" in str(error)
    assert isinstance(error, ArithmeticError)
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
    with pytest.raises(xn.StoreError, match=r"subject 01, 03 failed.*subjects=\['02', '04'\]"):
        xn.open_result(tmp_path / "s")
    assert xn.open_result(tmp_path / "s", subjects=["02", "04"]).max(["channel", "time"]).values.tolist() == [
        4,
        8,
    ]


@pytest.mark.parametrize("overwrite", [False, True])
def test_once_mended_only_that_subject_is_computed_and_the_store_is_that_of_a_clean_run(tmp_path, overwrite):
    fail(analyse(cohort(bad=["03"])), tmp_path / "s", overwrite=overwrite)
    mended = analyse(cohort()).assign_attrs(history="one more step, for every subject")
    assert list_computed(lambda: save(mended, tmp_path / "s", overwrite=overwrite)) == ["sub-03"]
    assert contents(tmp_path / "s") == contents(save(mended, tmp_path / "clean"))


@pytest.mark.parametrize(
    ("compute", "leave_out"),
    [
        (analyse, lambda study: analyse(cohort(names=["01", "02", "04"]))),
        (analyse, lambda study: analyse(study.drop_sel(subject="03"))),
        (analyse, lambda study: analyse(study).sel(subject=["04", "01", "02"])),
        (
            lambda study: apply(refuse_negative, study["signal"]),
            lambda study: apply(refuse_negative, study["signal"].drop_sel(subject="03")),
        ),
    ],
)
def test_a_failed_subject_can_be_left_out_and_brought_back(tmp_path, compute, leave_out):
    store, broken = tmp_path / "s", cohort(bad=["03"])
    fail(compute(broken), store)
    assert list_computed(lambda: save(leave_out(broken), store)) == []
    assert xn.open_result(store)["subject"].values.tolist() == leave_out(broken)["subject"].values.tolist()
    assert not (store / "sub-03").exists()
    assert list_computed(lambda: save(compute(cohort()), store)) == ["sub-03"]
    assert_holds(store, compute(cohort()))


def test_a_failure_does_not_open_the_others_to_a_changed_computation(tmp_path):
    fail(analyse(cohort(bad=["03"])), tmp_path / "s")
    before = contents(tmp_path / "s")
    for changed in (analyse(analyse(cohort()).to_dataset()), analyse(cohort(names=["01", "03"]))):
        assert "holds another computation" in str(fail(changed, tmp_path / "s"))
    assert contents(tmp_path / "s") == before


def test_a_replacement_with_a_failed_subject_keeps_the_old_store_and_its_own_work(tmp_path):
    store = save(cohort(), tmp_path / "s")
    assert "is as it was" in str(fail(analyse(cohort(bad=["03"])), store, overwrite=True))
    assert_holds(store, cohort())
    assert float(xn.open_result(store / ".xneuro" / "new", subjects="02").max()) == 4
    assert list_computed(lambda: save(analyse(cohort()), store, overwrite=True)) == ["sub-03"]
    assert contents(store) == contents(save(analyse(cohort()), tmp_path / "clean"))


def write_patient(root, name):
    folder = root / f"sub-{name}" / "ieeg"
    folder.mkdir(parents=True, exist_ok=True)
    return simple_edf(folder / f"sub-{name}_task-x_ieeg.edf", seed=int(name))


@pytest.mark.filterwarnings("ignore:subject")
def test_an_unreadable_patient_stops_no_other_in_an_ingest(tmp_path):
    root, store = tmp_path / "bids", tmp_path / "s"
    files, volts = zip(*(write_patient(root, name) for name in ("01", "02", "03")), strict=True)
    files[1].write_bytes(files[1].read_bytes()[:300])
    with pytest.raises(xn.InputError, match=r"(?s)subject 02: .*subjects=\['01', '03'\]"):
        xn.ingest(root, store, progress=False)
    with pytest.raises(xn.StoreError, match="subject 02 failed"):
        xn.open_study(store)
    assert_allclose(xn.open_study(store, subjects="03")["signal"][0], volts[2], rtol=1e-6)

    assert list_computed(lambda: xn.ingest(root, store, subject=["01", "03"], progress=False)) == []
    with pytest.raises(xn.InputError, match="subject 02"):
        xn.ingest(root, store, append=True, progress=False)
    assert xn.open_study(store).sizes["subject"] == 2

    write_patient(root, "02")
    assert list_computed(lambda: xn.ingest(root, store, progress=False)) == ["sub-02"]
    assert_allclose(xn.open_study(store)["signal"], np.stack(volts), rtol=1e-6)
