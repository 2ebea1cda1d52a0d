"""Parameter text that docstrings share. A line `%(freqs)s` in a docstring becomes the whole entry."""

import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_MARKER = re.compile(r"^( *)%\((\w+)\)s$", re.MULTILINE)

PARAMETERS = {
    "recording": """
        data : xarray.Dataset
            A continuous recording or a study of them, as `open_study` gives it.
        """,
    "trials": """
        data : xarray.Dataset
            Trials, as `prep.epoch` gives them.
        """,
    "recording_or_trials": """
        data : xarray.Dataset
            A continuous recording, or trials.
        """,
    "freqs": """
        freqs : float or sequence of float, optional
            Centre frequencies in Hz. By default, those of Canolty et al.'s 50 that fit the data.
        """,
    "gabor_bands": """
        bands : dict, optional
            In place of `freqs`: edges in Hz by name, such as ``{"high gamma": (80, 200)}``. Each band is
            the mean over filters that cover it.
        """,
    "fbw": """
        fbw : float or sequence of float, default 0.25
            A filter's full width at half amplitude over its centre; one value, or one for each frequency
            or band. The filter equals a Morlet wavelet of 2.3548 / `fbw` cycles.
        """,
    "decim": """
        decim : int, optional
            Keep every `decim`-th sample. By default about 100 samples a second are kept.
        """,
    "decim_exact": """
        decim : int, default 1
            Keep every `decim`-th sample. The others are never computed, and the kept ones are unchanged.
        """,
    "measure": """
        data : xarray.Dataset or xarray.DataArray
            Trials, as `prep.epoch` gives them, or any measure with a ``trial`` dimension, such as a band's
            amplitude or single-trial PDC. Missing samples are left out.
        """,
    "trial_baseline": """
        baseline : (float or str, float or str), default (None, 0)
            The times that each trial is compared with: seconds, or columns of times. None is the epoch's edge.
        """,
    "mean_window": """
        window : (float or str, float or str), optional
            Test each trial's mean over these times, in seconds or as columns of times. By default each time is
            tested.
        """,
    "half": """
        half : {"selection", "test"}, optional
            Use only one of two fixed halves of the trials. Choose contacts on one and test them on the other, so
            that the test is not circular. By default all trials are used.
        """,
    "alternative": """
        alternative : {"two-sided", "greater", "less"}, default "two-sided"
            Which direction of the effect counts as a finding.
        """,
    "trial_correction": """
        correction : {"auto", "cluster", "max", "fdr", "none"}, default "auto"
            How to correct over all of a patient's cells. "cluster" compares the summed t of neighbouring times
            and frequencies with the largest such sum in rearranged trials, and "max" does so for single cells.
            "auto" takes "cluster" where cells have neighbours. "fdr" is the false discovery rate.
        """,
    "trial_permutations": """
        permutations : int, default 1000
            How many rearrangements "cluster" and "max" draw. All channels are rearranged alike.
        """,
    "corrected_alpha": """
        alpha : float, default 0.05
            The level at which the corrected ``p`` is significant.
        """,
    "crop": """
        window : (float, float), optional
            The times to keep, in seconds; by default all. Cut longer trials than that, since the filters
            mirror a trial at its ends.
        """,
    "by": """
        by : str, optional
            A column of the events or trials. Each of its values gets its own result, along a dimension
            of that name.
        """,
    "where": """
        where : dict, optional
            Which events or trials to take: for each column a value, a list of values, or a function of
            the column. By default all.
        """,
    "seed": """
        seed : int, default 0
            Sets every random draw. The same seed gives the same result on any machine and chunking.
        """,
}


def documented(function: Function) -> Function:
    """Fill in the shared parameter text of a docstring. `recorded` and `analysis` do so by themselves."""

    def fill(marker: re.Match[str]) -> str:
        indent, name = marker.groups()
        entry = textwrap.dedent(PARAMETERS[name]).strip()
        return textwrap.indent(entry, indent)

    if function.__doc__:
        function.__doc__ = _MARKER.sub(fill, function.__doc__)
    return function
