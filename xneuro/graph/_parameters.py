"""Parameter text that the docstrings of `.graph` share."""

from xneuro._analysis.parameters import PARAMETERS

PARAMETERS.update(
    graph_windows="""
        starts : list of float or dict, optional
            The windows' starts, in seconds from the trial's zero; or such a list for each anchor, which is
            "onset" or a column of times: ``{"onset": [0, 0.1], "articulation": [-0.256]}``. By default those
            of Yellapantula et al.: 11 from zero, and 40 around the column `articulation` if there is one.
        length : float, default 0.256
            Each window's length in seconds.
        """,
    graph_baseline="""
        baseline : (float, float), optional
            From and to which second the baseline runs. It must be `length` long, and by default ends at zero.
        """,
    graph_estimator="""
        estimator : {"ksg", "copula"}, default "ksg"
            "ksg" counts nearest neighbours: it sees any kind of dependence, and needs hundreds of trials.
            "copula" regresses normal scores of ranks: it sees dependence that rises or falls steadily, from
            tens of trials.
        conditional : bool, default False
            Count only what the past of all other channels does not already tell, which removes flow through
            a third recorded channel. It needs the copula, and more trials than `memory` × channels.
        memory : int, default 5
            The number of past samples that count.
        delay : float, default 0.03
            The seconds between those samples.
        k : int, default 4
            The number of neighbours of "ksg".
        design : {"auto", "ignore"}, default "auto"
            Trials are the samples, so one that stands twice reads as flow. "auto" leaves out, and logs, a
            trial that lies within `memory` × `delay` seconds of another. "ignore" keeps all.
        units : {"nats", "bits"}, default "nats"
            The unit of information. A nat is 1.44 bits.
        """,
    graph_bias="""
        shuffles : int, default 20
            How many time shuffles of the source estimate the bias of "ksg", which is subtracted; 0 leaves it
            in. The copula's bias is known, and always subtracted.
        all_samples : bool, default False
            An estimate uses one sample in every `delay`. True averages it over all offsets of those samples,
            which lowers its noise, and multiplies its cost by their number.
        """,
    graph_exact="""
        exact : bool, default False
            From 32 channels on, the test by "ksg" rounds distances to 16 bits, for the observed trials and the
            permutations alike. That keeps its level, and moves a `statistic` by about 0.05. True does not
            round, and takes over twice as long.
        """,
    graph_edges="""
        data : xarray.DataArray or xarray.Dataset
            Weights on `source` and `target`, of which any positive one is an edge, so threshold first. Or the
            whole result of a test: its significant pairs are the edges, and one without a `p` is not measured.
        """,
    graph_bands="""
        bands : dict, optional
            Edges in Hz by name. By default theta, alpha, beta, gamma and high_gamma (60 to 150 Hz).
        """,
    graph_fdr_over="""
        fdr_over : {"channels", "all"}, default "channels"
            The correlations that one false discovery rate covers: a subject's channels, for each measure and
            band apart, as in Yellapantula et al.; or all measures, channels and bands together.
        """,
)
