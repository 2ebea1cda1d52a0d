"""What every public analysis promises."""

import inspect
import json
import warnings
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import xarray as xr

import xneuro as xn
from tests.contract.case import all_cases, eager_methods
from tests.recordings import refuse_to_compute
from xneuro._analysis.spans import WARPED
from xneuro._model.schema import RESULT_DIMS, is_reserved
from xneuro._model.subjects import is_lacking_mark, split
from xneuro.accessors import NAMES, functions_of

# These have nothing to give for a subject with one condition, and say who it is.
NEED_TWO_CONDITIONS = {"decode.classify", "decode.sliding"}


def as_dataset(result):
    return result if isinstance(result, xr.Dataset) else result.to_dataset(name="result")


def assert_same_values(found, expected):
    """Equal but for float32 rounding, which is judged against each variable's largest value."""
    found, expected = as_dataset(found).compute(), as_dataset(expected)
    assert set(found.data_vars) == set(expected.data_vars)
    for name, wanted in expected.data_vars.items():
        got = found[name].transpose(*wanted.dims)
        for dim in set(wanted.dims) & set(wanted.coords):
            np.testing.assert_array_equal(got[dim], wanted[dim], err_msg=dim)
        if wanted.dtype.kind in "fc":
            scale = np.abs(wanted.values[np.isfinite(wanted.values)]).max(initial=0)
            np.testing.assert_allclose(got, wanted, rtol=0, atol=1e-5 * scale, err_msg=name)
        else:
            np.testing.assert_array_equal(got, wanted, err_msg=name)


def count_tasks(data):
    return len(data.__dask_graph__() or {})


@pytest.fixture(scope="module", params=all_cases(), ids=lambda case: case.name)
def run(request):
    case = request.param
    subjects = case.inputs()
    before = {name: data.copy(deep=True) for name, data in subjects.items()}
    study = xn.stack_subjects({name: data.chunk() for name, data in subjects.items()})
    labels = study.copy(deep=True)
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = case.call(study)
    result = lazy.compute(scheduler="synchronous")
    return SimpleNamespace(
        case=case, subjects=subjects, before=before, study=study, labels=labels, lazy=lazy, result=result
    )


def test_building_computes_nothing_and_the_result_holds_numbers(run):
    assert any(variable.chunks is not None for variable in as_dataset(run.lazy).data_vars.values())
    for name, variable in as_dataset(run.result).data_vars.items():
        assert variable.notnull().any(), name


def test_declared_dtype_and_shape_are_true(run):
    for name, variable in as_dataset(run.lazy).variables.items():
        computed = as_dataset(run.result).variables[name]
        assert (computed.dtype, computed.shape) == (variable.dtype, variable.shape), name


def test_chunks_dimension_order_and_scheduler_do_not_matter(run):
    study = run.study.compute()
    chunks = {dim: size // 2 + 1 for dim, size in study.sizes.items() if dim != "subject"}
    other = study.transpose(*reversed(list(study.dims)))
    if isinstance(other, xr.Dataset):
        other = other.assign(
            {
                name: variable.chunk({d: chunks.get(d, -1) for d in variable.dims}).variable
                for name, variable in other.data_vars.items()
            }
        )
    else:
        other = other.copy(data=other.variable.chunk(chunks).data)
    assert_same_values(run.case.call(other).compute(scheduler="threads"), run.result)


def test_a_subject_alone_equals_that_subject_in_a_study(run):
    if run.case.pools_subjects:
        pytest.skip("the result is about the study")
    first, second = run.subjects
    inside = split(run.result)
    assert_same_values(run.case.call(run.subjects[first]), inside[first])
    assert_same_values(run.case.call(run.study.sel(subject=second)), inside[second])


def test_a_subject_who_lacks_a_condition_is_named_or_costs_the_others_nothing(run):
    first, second = list(run.subjects)[:2]
    arguments = json.loads(run.result.attrs["history"])[-1]["arguments"]
    labels = run.subjects[second].coords.get("condition")
    if run.case.pools_subjects or labels is None or '"condition"' not in json.dumps(arguments):
        return
    only = np.full(labels.shape, labels.values[0], dtype=object)
    lacking = run.subjects[second].assign_coords(condition=(labels.dims, only))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        study = xn.stack_subjects({first: run.subjects[first], second: lacking})
        if run.case.name.split()[0] in NEED_TWO_CONDITIONS:
            with pytest.raises(xn.InputError, match=f"subject {second}: "):
                run.case.call(study)
            return
        found = split(run.case.call(study))[first].compute(scheduler="synchronous")
    assert_same_values(found, split(run.result)[first])


def test_input_is_unchanged(run):
    xr.testing.assert_identical(run.study, run.labels)
    for name, data in run.subjects.items():
        xr.testing.assert_identical(data, run.before[name])


def test_result_is_computed_once_for_a_store_and_survives_it(run, tmp_path):
    graphs = []

    def counting(graph, keys, **options):
        graphs.append(graph)
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=counting):
        xn.save(run.lazy, tmp_path / "result.zarr", progress=False)
    assert len(graphs) == 1
    xr.testing.assert_identical(xn.open_result(tmp_path / "result.zarr").compute(), run.result)


def test_task_count_is_within_budget(run):
    assert count_tasks(run.lazy) - count_tasks(run.study) <= run.case.tasks


def test_result_carries_units_and_history(run):
    assert json.loads(run.result.attrs["history"])[-1]["call"] == run.case.name.split()[0]
    for name, variable in as_dataset(run.result).data_vars.items():
        assert "units" in variable.attrs or variable.dtype.kind in "bO", name


def test_every_label_is_declared_or_the_users_own(run):
    names = {*run.result.dims, *run.result.coords} - {*run.study.dims, *run.study.coords}
    declared = {
        name for name in names if is_reserved(name) or is_lacking_mark(name) or name.startswith(WARPED)
    }
    assert names - declared - {*RESULT_DIMS, "n_channels"} == set()


def test_the_same_call_builds_the_same_graph_so_that_a_save_can_resume(run):
    again = as_dataset(run.case.call(run.study))
    for name, variable in as_dataset(run.lazy).variables.items():
        assert variable.chunks is None or variable.data.name == again[name].data.name, name


@pytest.mark.parametrize("accessor", NAMES)
def test_every_method_is_documented_and_under_contract(accessor):
    covered = {case.name.split()[0] for case in all_cases()} | eager_methods()
    for name, function in functions_of(accessor).items():
        assert f"{accessor}.{name}" in covered
        assert inspect.getdoc(function), name
        assert "%(" not in inspect.getdoc(function), name


@pytest.mark.parametrize("accessor", NAMES)
def test_every_method_is_a_plain_function_in_a_file_of_its_name(accessor):
    data = xr.Dataset()
    for name, function in functions_of(accessor).items():
        method = getattr(getattr(data, accessor), name)
        assert method.__func__ is getattr(getattr(xn, accessor), name)
        assert function.__module__ == f"xneuro.{accessor}._{name}"
