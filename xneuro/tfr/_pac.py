"""Phase–amplitude coupling within each channel, tested against shifts of the amplitude."""

import functools
from typing import Literal

import numpy as np
import xarray as xr
from scipy import special

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_choice, check_count, check_level
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.verdicts import add_significance
from xneuro._kernels.gabor import Bank, Transform
from xneuro._kernels.threads import serial
from xneuro._model.channels import coords_beside_z
from xneuro._model.errors import InputError
from xneuro._model.recording import signal_of
from xneuro._model.tasks import meta
from xneuro._model.timing import segments_of, sfreq_of
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.sections import Section, sections_of, sum_over_sections
from xneuro._stats.permutation import permutation_p
from xneuro._stats.shifts import shifted_products, studentised_max_p
from xneuro._stats.streams import stream

_BINS = 18
# Sums of the amplitude times 1, cos φ and sin φ come first; Tort's index adds one for each bin of phase.
_VECTOR = 3
_SAMPLES_A_CYCLE = 4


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
    permutations: int = 200,
    section: float | None = None,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """How strongly each band's amplitude follows the phase of a slow rhythm, in a continuous recording.

    Gives `pac`, `phase` (at which the amplitude is largest; 0 is the slow wave's peak), `z`, `p`,
    `p_uncorrected` and `significant` on (channel, freq, band). `p` is family-wise, by the largest z of each
    shift. The channels' position z is `channel_z`.

    Parameters
    ----------
    freqs, phase_fbw
        Centres and fractional width of the filters for phase. The default is theta.
    bands, fbw
        The bands whose amplitude is taken, as for `amplitude`. By default high gamma, 80–200 Hz.
    method
        "mean_vector" is |mean of A exp(iφ)| / mean of A (Canolty et al.). "tort" is the Kullback–Leibler
        distance from uniform of the mean amplitude in 18 bins of phase, over ln 18 (Tort et al.).
    permutations, section
        The number of circular shifts, and the longest section that they go around, as for `event_related`.
    """
    check_choice("method", method, ["mean_vector", "tort"])
    check_count("permutations", permutations, 2)
    check_level(permutations, alpha)
    signal = signal_of(data, "continuous")
    slow = design_filters(data, freqs, None, phase_fbw, decim)
    fast = design_filters(data, None, {"high gamma": (80, 200)} if bands is None else bands, fbw, decim)
    _check_resolvable(slow.bank, fast.bank)
    bank = slow.bank._replace(
        centres=slow.bank.centres + fast.bank.centres, fbws=slow.bank.fbws + fast.bank.fbws
    )
    task = functools.partial(
        _section_sums, bank=bank, phases=slow.bank.size, tort=method == "tort", draws=permutations, seed=seed
    )
    sections = sections_of(-(-signal.shape[1] // bank.decim), sfreq_of(data) / bank.decim, section)
    tasks = {own: functools.partial(task, section=own) for own in sections}
    shape = (slow.bank.size, fast.bank.size, permutations + 2, _VECTOR + _BINS * (method == "tort"))
    sums = sum_over_sections(signal, segments_of(data), tasks, bank.decim, bank.reach, shape, float)
    indices = sums.map_blocks(_indices, drop_axis=4, meta=meta(4, float))
    dims = ("channel", "freq", "band")
    units = {"pac": "1", "phase": "rad", "z": "1", "p": "1", "p_uncorrected": "1"}
    variables = map_kernel(
        _test_coupling,
        xr.Variable((*dims, "draw"), indices),
        outputs={name: Output(dims, unit) for name, unit in units.items()},
    )
    result = xr.Dataset(variables, coords_beside_z(data) | slow.coords | fast.coords)
    return add_significance(result, correction="max", alpha=alpha)


def _check_resolvable(slow: Bank, fast: Bank) -> None:
    rhythm = max(own[0] for own in slow.centres)
    width = min(own[0] * fbw for own, fbw in zip(fast.centres, fast.fbws, strict=True))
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


@serial
def _section_sums(
    x: np.ndarray,
    *,
    segments: np.ndarray,
    origin: int,
    section: Section,
    bank: Bank,
    phases: int,
    tort: bool,
    draws: int,
    seed: int,
) -> np.ndarray:
    """(row, freq, band, draw, column). Draw 0 sums the columns alone, and draw 1 is the unshifted one."""
    gabor = Transform(x, bank, segments, section.start * bank.decim - origin, section.stop - section.start)
    amplitudes = [gabor.amplitude(member) for member in range(phases, bank.size)]
    shifts = np.append(0, stream(seed, "coupling shifts", section.number).random(draws))
    out = np.zeros((len(x), phases, len(amplitudes), draws + 2, _VECTOR + _BINS * tort))
    for member in range(phases):
        for row, phasors in enumerate(gabor.phasors(member)):
            columns = _columns(phasors, tort)
            for band, amplitude in enumerate(amplitudes):
                present = np.isfinite(phasors) & np.isfinite(amplitude[row])
                if present.any():
                    own, series = np.asfortranarray(columns[present]), amplitude[row, present]
                    totals, mean = own.sum(axis=0, dtype=float), series.mean(dtype=float)
                    # Centred, so that float32 sums keep the modulation.
                    centred = (series - mean).astype(np.float32)
                    products = shifted_products(centred, own, (shifts * len(series)).astype(np.int64))
                    out[row, member, band] = np.vstack([totals, products + mean * totals])
    return out


def _columns(phasors: np.ndarray, tort: bool) -> np.ndarray:
    columns = [np.ones(len(phasors)), phasors.real, phasors.imag]
    if tort:
        bins = np.floor((np.angle(phasors) / (2 * np.pi) + 0.5) * _BINS) % _BINS
        columns += [bins == number for number in range(_BINS)]
    return np.stack(columns, axis=1, dtype=np.float32)


def _indices(sums: np.ndarray) -> np.ndarray:
    """(..., draw): the preferred phase, then the index of each draw."""
    counts, sums = sums[..., :1, :], sums[..., 1:, :]
    with np.errstate(invalid="ignore", divide="ignore"):
        index = (sums[..., 1] + 1j * sums[..., 2]) / sums[..., 0]
        angle, index = np.angle(index[..., :1]), np.abs(index)
        if sums.shape[-1] > _VECTOR:
            means = sums[..., _VECTOR:] / counts[..., _VECTOR:]
            index = 1 - special.entr(means / means.sum(axis=-1, keepdims=True)).sum(axis=-1) / np.log(_BINS)
    return np.concatenate([angle, index], axis=-1)


def _test_coupling(indices: np.ndarray) -> dict[str, np.ndarray]:
    draws = np.moveaxis(indices[..., 1:], -1, 0)
    observed = draws[0]
    z, p = studentised_max_p(draws)
    uncorrected = permutation_p(observed, draws[1:])
    return {"pac": observed, "phase": indices[..., 0], "z": z, "p": p, "p_uncorrected": uncorrected}
