"""The safeguard against changes of power: did the lagged part of a pair's relation change too?

Reversing time conjugates a cross-spectrum, so its imaginary part is what turns round with time. Independent
activity that reaches channels at the same instant adds nothing to that part, whatever its spectrum: a contact's
own high gamma, its share in two bipolar channels, or a burst on the reference. A gain does scale it, but leaves
the imaginary part of coherency alone. A pair passes only if both change, and the same way.

Each pair is measured by itself, so the test needs no more samples at 100 channels than at two.
"""

from dataclasses import replace

import numpy as np

from xneuro._kernels.threads import serial
from xneuro.erc._flips import Draws, flip_signs
from xneuro.erc._screening import Usable
from xneuro.erc._windows import TrialWindows

_SHORTEST_SEGMENT = 32
# A segment should be long against the model's lags, and hold two cycles of the lowest band.
_SAMPLES_A_LAG = 8
_CYCLES = 2


@serial
def compute_lag_p(
    values: np.ndarray, usable: Usable, windows: TrialWindows, *, order: int, draws: Draws
) -> np.ndarray:
    """Task: (condition, band, source, target), the family-wise p of a change in each pair's lagged relation."""
    length = _choose_segment(usable, windows, order)
    near_band = _find_bins(windows, length)
    bins = np.flatnonzero(near_band.any(axis=0))
    weights, serves_band = _pool_bins(near_band[:, bins], bins / length, order)
    n_channels = len(usable.channels)
    first, second = np.triu_indices(n_channels, 1)

    changes = np.empty((2, len(usable.trials), len(weights), len(first)), dtype=np.float32)
    for rank, position in enumerate(usable.trials):
        # Differencing keeps the strong low frequencies from leaking, and shifts every channel's phase alike.
        trial = np.diff(usable.get_trial(values, rank).astype(float))
        baseline = _transform(trial, windows.baselines[position], windows, length)[bins]
        window = _transform(trial, windows.windows[position], windows, length)[bins]
        for row, change in enumerate(_compare_spans(baseline, window)):
            changes[row, rank] = weights @ change[:, first, second]

    either_way = replace(draws, alternative="two-sided")
    spectrum_t, spectrum_p = flip_signs(changes[0], usable, windows, either_way)
    coherency_t, coherency_p = flip_signs(changes[1], usable, windows, either_way)
    by_pool = np.where(spectrum_t * coherency_t > 0, np.maximum(spectrum_p, coherency_p), 1)

    p = np.full((len(by_pool), len(near_band), n_channels, n_channels), np.nan)
    for band, pools in enumerate(serves_band):
        least = by_pool[:, pools].min(axis=1)
        p[:, band, first, second] = least
        p[:, band, second, first] = least
    return p


def _choose_segment(usable: Usable, windows: TrialWindows, order: int) -> int:
    """Samples in each segment of the spectra."""
    sfreq = windows.spectrum.sfreq
    lowest = min((low + high) / 2 for low, high in windows.spectrum.bands.values())
    wanted = max(_SAMPLES_A_LAG * order, _CYCLES * sfreq / max(lowest, 1e-9))
    shortest_span = min(np.median(np.diff(spans)) for spans in (windows.baselines, windows.windows))
    length = max(_SHORTEST_SEGMENT, round(min(wanted, shortest_span * sfreq)))
    return int(min(length, usable.lengths.min() - 1))


def _find_bins(windows: TrialWindows, length: int) -> np.ndarray:
    """(band, frequency): the frequencies in or next to each band. At 0 and Nyquist, spectra are real."""
    spacing = windows.spectrum.sfreq / length
    bins = np.arange(1, max(2, (length + 1) // 2))
    near_band = np.zeros((len(windows.spectrum.bands), length // 2 + 1), dtype=bool)
    for row, edges in enumerate(windows.spectrum.bands.values()):
        low, high = np.clip(np.array(edges) / spacing, bins[0], bins[-1])
        near_band[row, bins] = (bins > low - 1) & (bins < high + 1)
    return near_band


def _pool_bins(near_band: np.ndarray, cycles: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """(pool, frequency), the weights of the sums that are tested; and (band, pool), which of them count.

    One frequency alone is noisy. Each two neighbours are pooled for a narrow coupling. A broad one with a delay
    of d samples has an imaginary part that goes as sin(2π d `cycles`), so each delay of the model is a pool too.
    """
    single = np.eye(len(cycles))
    if len(cycles) == 1:
        return single, near_band
    neighbours = single[:-1] + single[1:]
    delays = np.sin(2 * np.pi * np.outer(np.arange(1, order + 1), cycles))
    weights = np.vstack([neighbours, delays])
    return weights, near_band @ (weights != 0).T


def _transform(trial: np.ndarray, span: np.ndarray, windows: TrialWindows, length: int) -> np.ndarray:
    """(frequency, channel, segment): spectra of half-overlapping segments. A short span reaches back."""
    start, stop = np.round((span - windows.tmin) * windows.spectrum.sfreq).astype(int)
    last = np.clip(stop - length, 0, trial.shape[1] - length)
    first = np.clip(start, 0, last)
    n_segments = 1 + round(2 * (last - first) / length)
    starts = np.linspace(first, last, n_segments).round().astype(int)
    taper = np.hanning(length + 2)[1:-1]
    segments = trial[:, starts[:, None] + np.arange(length)] * taper
    return np.fft.rfft(segments).transpose(2, 0, 1)


def _compare_spans(baseline: np.ndarray, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(frequency, channel, channel): the changes of imaginary cross-spectrum and of imaginary coherency."""
    before, during = _cross_imaginary(baseline), _cross_imaginary(window)
    # One scale for both spans keeps loud trials from outweighing the rest, and favours neither span.
    shared_scale = _pair_amplitude(np.concatenate([baseline, window], axis=-1))
    spectrum_change = (during - before) / shared_scale
    coherency_change = during / _pair_amplitude(window) - before / _pair_amplitude(baseline)
    return spectrum_change, coherency_change


def _cross_imaginary(spectra: np.ndarray) -> np.ndarray:
    one_way = np.ascontiguousarray(spectra.imag) @ np.ascontiguousarray(spectra.real).mT
    return (one_way - one_way.mT) / spectra.shape[-1]


def _pair_amplitude(spectra: np.ndarray) -> np.ndarray:
    amplitude = np.sqrt(np.mean(np.abs(spectra) ** 2, axis=-1))
    return np.maximum(amplitude[:, :, None] * amplitude[:, None, :], 1e-300)
