"""Sums over samples or trials for each two channels, and the measures of phase locking that they give."""

from collections.abc import Sequence

import numpy as np

MEASURES = ("ppc", "imcoh", "wpli")
# An imaginary part below this share of the cross-spectrum is rounding.
_ROUNDING = 1e-5


def name_sums(measures: Sequence[str]) -> list[str]:
    """The sums that the phase-locking value and these further `measures` need, in their order."""
    names = ["phasors", "count"]
    if "imcoh" in measures or "wpli" in measures:
        names.append("cross")
    if "imcoh" in measures:
        names += ["source_power", "target_power"]
    if "wpli" in measures:
        names.append("lag")
    return names


def sum_pairs(analytic: np.ndarray, measures: Sequence[str]) -> np.ndarray:
    """(sum, ..., source, target) from `analytic` (..., channel, sample), over the samples that both have."""
    amplitude = np.abs(analytic)
    present = amplitude > 0
    if not present.all():
        analytic, amplitude = np.where(present, analytic, 0), np.where(present, amplitude, 1)
    phasors = analytic * np.reciprocal(amplitude)
    counted = present.astype(np.float32)
    others = ~np.eye(analytic.shape[-2], dtype=bool)

    names = name_sums(measures)
    sums = {"phasors": phasors @ phasors.conj().mT, "count": counted @ counted.mT * others}
    if "cross" in names:
        sums["cross"] = analytic @ analytic.conj().mT
    if "source_power" in names:
        sums["source_power"] = (amplitude**2 * counted) @ counted.mT
        sums["target_power"] = sums["source_power"].mT
    if "lag" in names:
        sums["lag"] = _sum_lags(analytic)
    return np.stack([sums[name] for name in names])


def _sum_lags(analytic: np.ndarray) -> np.ndarray:
    """(..., source, target): the sum of |Im(source × conjugate of target)|."""
    real, imaginary = np.ascontiguousarray(analytic.real), np.ascontiguousarray(analytic.imag)
    n_channels = analytic.shape[-2]
    lags = np.zeros((*analytic.shape[:-1], n_channels), np.float32)
    for source in range(1, n_channels):
        products = imaginary[..., source, None, :] * real[..., :source, :]
        products -= real[..., source, None, :] * imaginary[..., :source, :]
        lags[..., source, :source] = np.abs(products, out=products).sum(axis=-1)
    return lags + lags.mT


def compute_locking(packed: np.ndarray, measures: Sequence[str]) -> dict[str, np.ndarray]:
    """`plv`, `phase` and each of `measures`, from the sums along the last axis of `packed`."""
    sums = dict(zip(name_sums(measures), np.moveaxis(packed, -1, 0), strict=True))
    count = np.where(sums["count"].real > 1, sums["count"].real, np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = sums["phasors"] / count
        found = {"plv": np.abs(mean), "phase": np.angle(mean)}
        if "ppc" in measures:
            found["ppc"] = (count * found["plv"] ** 2 - 1) / (count - 1)
        if "imcoh" in measures:
            scale = np.sqrt(sums["source_power"].real) * np.sqrt(sums["target_power"].real)
            found["imcoh"] = sums["cross"].imag / scale
        if "wpli" in measures:
            lag = sums["lag"].real
            found["wpli"] = np.where(
                lag > _ROUNDING * np.abs(sums["cross"]), np.abs(sums["cross"].imag) / lag, 0
            )
    return {name: np.where(np.isnan(count), np.nan, values) for name, values in found.items()}
