"""A sound's mel spectrogram, as a feature space."""

import functools
import itertools

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_band, check_between, check_count
from xneuro._kernels import filters
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError, listing
from xneuro._model.recording import aux_of, signal_of
from xneuro._model.schema import coordinate
from xneuro._model.timing import segments_of, sfreq_of
from xneuro._signal.filtering import convolve_lazily
from xneuro._signal.resampling import resample_lazily

_ORDER = 4
_LOWEST, _HIGHEST = 50.0, 8000.0


@analysis("encode.spectrogram")
def spectrogram(
    data: xr.Dataset,
    channel: str | None = None,
    *,
    n_bands: int = 16,
    band: tuple[float, float] | None = None,
    sfreq: float = 100.0,
) -> xr.DataArray:
    """Take a sound's amplitude in bands that are evenly spaced in pitch (a mel spectrogram), for `encode.fit`.

    Call it before `prep.high_gamma` or `prep.resample`, which keep only the sound's envelope.

    Parameters
    ----------
    %(recording)s
    channel : str, optional
        The aux channel that holds the sound. By default the only one of kind "audio".
    n_bands : int, default 16
        The number of bands.
    band : (float, float), optional
        The lowest and the highest edge, in Hz. By default from 50 to 8000, or to nine tenths of Nyquist.
    sfreq : float, default 100
        The rate of the result in Hz, which must be that of the signal to predict.

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, feature, time), in the sound's unit. Each feature is named by its edges.

    Examples
    --------
    >>> study = xn.simulate.repetition(subjects=1, trials=4)
    >>> study.encode.spectrogram(n_bands=4).dims
    ('subject', 'feature', 'time')
    """
    signal_of(data, "continuous")
    check_count("n_bands", n_bands)
    check_between("sfreq", sfreq)
    sound, rate = _take_sound(data, channel), sfreq_of(data)
    low, high = check_band("band", (_LOWEST, min(_HIGHEST, 0.45 * rate)) if band is None else band, rate)
    check_between("The lower edge of band", low)
    check_between("The upper edge of band", high, low, rate / 2)

    # The mel scale is proportional to log(700 Hz + frequency).
    edges = list(itertools.pairwise((np.geomspace(700 + low, 700 + high, n_bands + 1) - 700).tolist()))
    recipes = [functools.partial(filters.butterworth, rate, *ends, _ORDER, True) for ends in edges]
    amplitudes = da.concatenate([convolve_lazily(sound, recipe, segments_of(data)) for recipe in recipes])
    values, times = resample_lazily(amplitudes.rechunk({0: -1}), data, sfreq)

    labels = {
        "feature": coordinate("feature", "feature", [f"{start:.0f}–{stop:.0f} Hz" for start, stop in edges]),
        "time": coordinate("time", "time", times),
    }
    return xr.DataArray(values, coords_on(data) | labels, ("feature", "time"), "spectrogram", {"units": "1"})


def _take_sound(data: xr.Dataset, channel: str | None) -> da.Array:
    aux = aux_of(data)
    names = [] if aux is None else data["aux_channel"].values.tolist()
    kinds = [] if aux is None else data["aux_kind"].values.tolist()
    sounds = [name for name, kind in zip(names, kinds, strict=True) if kind == "audio"]
    waveforms = [name for name, kind in zip(names, kinds, strict=True) if kind != "envelope"]
    if channel is None and len(sounds) == 1:
        channel = sounds[0]
    if aux is None or channel not in waveforms:
        choices = f"Give channel= from: {listing(waveforms)}. " if waveforms else ""
        raise InputError(
            f"A spectrogram needs one aux channel that holds a sound's waveform. {choices}"
            "Call this before prep.high_gamma or prep.resample, which keep only the envelope."
        )
    row = names.index(channel)
    return aux[row : row + 1]
