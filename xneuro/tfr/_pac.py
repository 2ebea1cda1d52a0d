"""Phase–amplitude coupling within each channel, tested against shifts of the amplitude."""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse, special

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._analysis.design import note_design
from xneuro._analysis.options import check_choice, check_count, check_level
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.verdicts import add_significance
from xneuro._kernels.gabor import Bank, Transform
from xneuro._kernels.stretches import alike_rows
from xneuro._kernels.threads import serial
from xneuro._model.channels import coords_beside_z
from xneuro._model.errors import InputError
from xneuro._model.events import column_of
from xneuro._model.recording import signal_of
from xneuro._model.tasks import meta
from xneuro._model.timing import segments_of, sfreq_of, times_of
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.evoked import build_event_matrix, remove_evoked
from xneuro._signal.sections import Section, sections_of, sum_over_sections
from xneuro._stats.permutation import permutation_p
from xneuro._stats.shifts import shifted_products, studentised_max_p
from xneuro._stats.streams import stream

_HIGH_GAMMA = {"high gamma": (80.0, 200.0)}
_BINS = 18
# Sums of the amplitude times 1, cos φ and sin φ come first; Tort's index adds one for each bin of phase.
_VECTOR = 3
_SAMPLES_A_CYCLE = 4
# Seconds that a response may begin before an event, and last after its end; and the most that it may last.
_BEFORE, _AFTER, _LONGEST = 0.5, 1.5, 10.0
# A condition with fewer events in a section shares its response with the other rare ones.
_FEWEST_EVENTS = 8


class _Events(NamedTuple):
    """The events' decimated samples, their conditions as numbers, and the lags that a response spans."""

    samples: np.ndarray
    conditions: np.ndarray
    lags: np.ndarray


@analysis("tfr.pac")
def pac(
    data: xr.Dataset,
    *,
    freqs: Freqs = 6.0,
    bands: Bands | None = None,
    method: Literal["mean_vector", "tort"] = "mean_vector",
    phase_fbw: Widths = 0.5,
    fbw: Widths = 0.25,
    decim: int | None = None,
    null: Literal["auto", "shifts"] = "auto",
    permutations: int = 200,
    section: float | None = None,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Test whether a band's amplitude follows the phase of a slow rhythm (phase–amplitude coupling).

    Chance is estimated by sliding the amplitude against the phase.

    Parameters
    ----------
    %(recording)s
    freqs : float or sequence of float, default 6
        Centres in Hz of the filters for phase.
    bands : dict, optional
        The bands whose amplitude is taken, as edges in Hz by name. By default high gamma, 80–200 Hz.
    method : {"mean_vector", "tort"}, default "mean_vector"
        "mean_vector" is the length of the mean of A exp(iφ), over the mean of A. "tort" is the
        Kullback–Leibler distance from uniform of the mean amplitude in 18 bins of phase, over ln 18.
    phase_fbw : float or sequence of float, default 0.5
        The width of the filters for phase, as a share of their centres.
    fbw : float or sequence of float, default 0.25
        The same for the filters that cover `bands`. They must be wider than the slow rhythm is fast.
    %(decim)s
    null : {"auto", "shifts"}, default "auto"
        An event that evokes both a slow wave and a burst mimics coupling. If the recording has events,
        "auto" first takes each condition's mean response out of the amplitude. "shifts" leaves it in.
    permutations : int, default 200
        The number of circular shifts.
    section : float, optional
        The longest section that the shifts go around, in seconds, as for `event_related`.
    alpha : float, default 0.05
        Family-wise error rate over a patient's channels, frequencies and bands, by each shift's largest z.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, channel, freq, band): ``pac``; the ``phase`` in radians at which the amplitude is
        largest, where 0 is the slow wave's peak; ``z``, ``p_uncorrected``, ``p`` and ``significant``. The
        channels' position z is ``channel_z``.

    References
    ----------
    Canolty et al. (2006), Science 313, 1626–1628. Tort et al. (2010), Journal of Neurophysiology 104, 1195–1210.

    Examples
    --------
    >>> xn.simulate.verbs(contacts=8, trials=24).tfr.pac(freqs=[4, 6])["pac"].dims
    ('subject', 'channel', 'freq', 'band')
    """
    check_choice("method", method, ["mean_vector", "tort"])
    check_choice("null", null, ["auto", "shifts"])
    check_count("permutations", permutations, 2)
    check_level(permutations, alpha)
    signal = signal_of(data, "continuous")
    slow = design_filters(data, freqs, None, phase_fbw, decim)
    fast = design_filters(data, None, _HIGH_GAMMA if bands is None else bands, fbw, decim)
    _check_resolvable(slow.bank, fast.bank)
    bank = slow.bank._replace(
        centres=slow.bank.centres + fast.bank.centres, fbws=slow.bank.fbws + fast.bank.fbws
    )

    rate = sfreq_of(data) / bank.decim
    n_samples = math.ceil(signal.shape[1] / bank.decim)
    events = _locate_events(data, rate, n_samples) if null == "auto" else None
    task = functools.partial(
        _sum_section,
        bank=bank,
        n_slow=slow.bank.size,
        tort=method == "tort",
        events=events,
        permutations=permutations,
        seed=seed,
    )
    tasks = {part: functools.partial(task, section=part) for part in sections_of(n_samples, rate, section)}
    shape = (slow.bank.size, fast.bank.size, permutations + 2, _count_columns(method == "tort"))
    sums = sum_over_sections(signal, segments_of(data), tasks, bank.decim, bank.reach, shape, float)
    indices = sums.map_blocks(_compute_indices, drop_axis=4, meta=meta(4, float))

    dims = ("channel", "freq", "band")
    units = {"pac": "1", "phase": "rad", "z": "1", "p": "1", "p_uncorrected": "1"}
    variables = map_kernel(
        _test_coupling,
        xr.Variable((*dims, "draw"), indices),
        outputs={name: Output(dims, unit) for name, unit in units.items()},
    )
    result = xr.Dataset(variables, coords_beside_z(data) | slow.coords | fast.coords)
    result = add_significance(result, correction="max", alpha=alpha)
    if events is not None:
        result = note_design(result, "The amplitude's mean response to the events was taken out first.")
    return result


def _check_resolvable(slow: Bank, fast: Bank) -> None:
    rhythm = max(centres[0] for centres in slow.centres)
    width = min(centres[0] * fbw for centres, fbw in zip(fast.centres, fast.fbws, strict=True))
    if rhythm > width:
        raise InputError(
            f"The narrowest filter for amplitude is {width:.3g} Hz wide, too narrow to follow a rhythm of "
            f"{rhythm:g} Hz. Raise fbw or the bands, or lower freqs."
        )
    if slow.sfreq / slow.decim < _SAMPLES_A_CYCLE * rhythm:
        raise InputError(
            f"decim={slow.decim} leaves fewer than {_SAMPLES_A_CYCLE} samples a cycle at {rhythm:g} Hz. "
            "Give a smaller decim."
        )


def _locate_events(data: xr.Dataset, rate: float, n_samples: int) -> _Events | None:
    """The events within the recording, if it has any."""
    if not data.sizes.get("event"):
        return None
    samples = np.floor((column_of(data, "onset", "event") - times_of(data)[0]) * rate + 0.5)
    inside = (samples >= 0) & (samples < n_samples)
    if not inside.any():
        return None

    conditions = np.zeros(len(samples))
    if "condition" in data.coords and data["condition"].dims == ("event",):
        conditions = data["condition"].values.astype(str)
    duration = 0.0
    if "duration" in data.coords and data["duration"].dtype.kind in "fiu":
        duration = float(np.median(np.nan_to_num(data["duration"].values[inside])))
    last_lag = np.clip(duration + _AFTER, _AFTER, _LONGEST)
    return _Events(
        samples=samples[inside].astype(np.int64),
        conditions=np.unique(conditions[inside], return_inverse=True)[1],
        lags=np.arange(-round(_BEFORE * rate), round(last_lag * rate) + 1),
    )


def _build_predictors(events: _Events, section: Section) -> sparse.csr_array:
    samples = events.samples - section.start
    n_samples = section.stop - section.start
    reaching = (samples + events.lags[-1] >= 0) & (samples + events.lags[0] < n_samples)
    samples, conditions = samples[reaching], events.conditions[reaching]

    is_rare = np.bincount(conditions)[conditions] < _FEWEST_EVENTS
    conditions = np.where(is_rare, -1, conditions)
    groups = [samples[conditions == condition] for condition in np.unique(conditions)]
    return build_event_matrix(groups, events.lags, n_samples)


@serial
def _sum_section(
    x: np.ndarray,
    *,
    segments: np.ndarray,
    origin: int,
    section: Section,
    bank: Bank,
    n_slow: int,
    tort: bool,
    events: _Events | None,
    permutations: int,
    seed: int,
) -> np.ndarray:
    """(row, freq, band, draw, column). Draw 0 sums the columns alone, and draw 1 is the unshifted one."""
    gabor = Transform(x, bank, segments, section.start * bank.decim - origin, section.stop - section.start)
    amplitudes = [gabor.amplitude(member) for member in range(n_slow, bank.size)]
    if events is not None:
        predictors = _build_predictors(events, section)
        for amplitude in amplitudes:
            _remove_responses(amplitude, predictors)

    shifts = np.append(0, stream(seed, "coupling shifts", section.number).random(permutations))
    sums = np.zeros((len(x), n_slow, len(amplitudes), permutations + 2, _count_columns(tort)))
    for member in range(n_slow):
        for row, phasors in enumerate(gabor.phasors(member)):
            columns = _build_columns(phasors, tort)
            for band, amplitude in enumerate(amplitudes):
                present = np.isfinite(phasors) & np.isfinite(amplitude[row])
                if present.any():
                    sums[row, member, band] = _sum_products(amplitude[row, present], columns[present], shifts)
    return sums


def _remove_responses(amplitude: np.ndarray, predictors: sparse.csr_array) -> None:
    """Take the events' responses out of each row of `amplitude`, in place. Its mean stays."""
    finite = np.isfinite(amplitude)
    for _, rows in alike_rows(finite):
        present = finite[rows[0]]
        if present.all():
            amplitude[rows] = remove_evoked(amplitude[rows], predictors)
        elif present.any():
            cells = np.ix_(rows, present)
            amplitude[cells] = remove_evoked(amplitude[cells], predictors[present])


def _sum_products(amplitude: np.ndarray, columns: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """(draw, column): the columns' sums, then their products with the amplitude at each of `shifts`."""
    columns = np.asfortranarray(columns)
    totals = columns.sum(axis=0, dtype=float)
    mean = amplitude.mean(dtype=float)
    # Centred, so that float32 sums keep the modulation.
    centred = (amplitude - mean).astype(np.float32)
    products = shifted_products(centred, columns, (shifts * len(amplitude)).astype(np.int64))
    return np.vstack([totals, products + mean * totals])


def _count_columns(tort: bool) -> int:
    return _VECTOR + _BINS if tort else _VECTOR


def _build_columns(phasors: np.ndarray, tort: bool) -> np.ndarray:
    columns = [np.ones(len(phasors)), phasors.real, phasors.imag]
    if tort:
        bins = np.floor((np.angle(phasors) / (2 * np.pi) + 0.5) * _BINS) % _BINS
        columns += [bins == number for number in range(_BINS)]
    return np.stack(columns, axis=1, dtype=np.float32)


def _compute_indices(sums: np.ndarray) -> np.ndarray:
    """(..., draw): the preferred phase, then the index of each draw."""
    counts, sums = sums[..., :1, :], sums[..., 1:, :]
    with np.errstate(invalid="ignore", divide="ignore"):
        mean_vector = (sums[..., 1] + 1j * sums[..., 2]) / sums[..., 0]
        index = np.abs(mean_vector)
        if sums.shape[-1] > _VECTOR:
            bin_means = sums[..., _VECTOR:] / counts[..., _VECTOR:]
            shares = bin_means / bin_means.sum(axis=-1, keepdims=True)
            index = 1 - special.entr(shares).sum(axis=-1) / np.log(_BINS)
    return np.concatenate([np.angle(mean_vector[..., :1]), index], axis=-1)


def _test_coupling(indices: np.ndarray) -> dict[str, np.ndarray]:
    draws = np.moveaxis(indices[..., 1:], -1, 0)
    observed = draws[0]
    z, p = studentised_max_p(draws)
    uncorrected = permutation_p(observed, draws[1:])
    return {"pac": observed, "phase": indices[..., 0], "z": z, "p": p, "p_uncorrected": uncorrected}
