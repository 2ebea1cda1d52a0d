"""Parameter text that the docstrings of `.erc` share."""

from xneuro._analysis.parameters import PARAMETERS

PARAMETERS.update(
    erc_bands="""
        bands : dict, optional
            Edges in Hz by name, such as ``{"high": (150, 300)}``; equal edges give one frequency. By default
            the six of Cometa et al.: 50 Hz wide, from 125–175 to 250–300.
        """,
    erc_pdc="""
        normalize : {"source", "target"}, default "source"
            With "source", each source's squared PDC sums to 1 over its targets. "target" is the other way.
        generalized : bool, default False
            Weigh each channel by its residual variance, which makes PDC independent of scale.
        squared : bool, default True
            False gives the magnitude.
        weighted : bool, default False
            Multiply by the source's power at each time and frequency (Plomp et al. 2014).
        """,
    erc_filter="""
        order : int, default 4
            Number of lags, in samples. `erc.select_order` finds one, and `erc.check_model` judges it.
        step : float or None, default 0.04
            The model is kept at each multiple of this many seconds, rounded to whole samples; None keeps all.
        adaptation : float, default 0.02
            How quickly the Kalman filter forgets, between 0 and 1.
        start : {"warm", "cold"}, default "warm"
            "warm" starts from the least-squares fit and runs through another trial first. "cold" starts from
            zero, and then drifts for seconds in a way that looks like an event-related change.
        standardize : bool, default True
            Bring each channel to zero mean and unit variance over all trials.
        pooled : bool, default False
            Filter all trials together, for one model with no `trial` dimension.
        """,
    erc_edges="""
        edges : xarray.Dataset
            A result of `erc.connections`, for one subject or a study. It is computed if it is lazy.
        """,
    erc_comparisons="""
        unit : {"subject", "connection"}, default "subject"
            "subject" tests one median for each subject and group, and correlates within subjects. "connection"
            pools connections as the paper does, which mistakes differences between patients for effects.
        ccep : pandas.DataFrame, optional
            The pairs that show a cortico-cortical evoked potential: columns `source`, `target` and, in a study,
            `subject`. Adds a comparison of distance between connections with and without one.
        alternative : {"two-sided", "less", "greater"} or dict, default "two-sided"
            Whether the first group is expected below or above the second, or the correlation below or above 0.
            A dict sets it for some tests by (measure, between), as in ``{("delay", "hemisphere"): "less"}``.
        """,
    erc_dominant="""
        dominant : {"L", "R"} or dict, optional
            The hemisphere that is dominant for language: one for all, or one for each subject by name.
            Hemispheres are then called "dominant" and "non-dominant", in place of "L" and "R".
        """,
)
