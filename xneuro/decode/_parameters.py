"""Parameter text that the decoders' docstrings share."""

from xneuro._analysis.parameters import PARAMETERS

PARAMETERS.update(
    decode_label="""
        label : str, default "condition"
            The column of the trials to decode. Trials in which it is empty are dropped and logged.
        """,
    decode_hierarchy="""
        hierarchy : dict, str or list of str, optional
            Decide the group first, then the class within it. Give a dict of groups, which may be nested,
            such as ``{"face": ["ear", "eye"], "number": ["three", "five"]}``; or the columns that hold each
            trial's groups, widest first. Each decision, on the dimension `node`, chooses its own features.
        """,
    decode_folds="""
        folds : int or "subject", default 5
            A number of stratified folds within each subject, or "subject" to leave one subject out. That
            gives one result for the study, whose `fold` holds the subjects' names.
        """,
    decode_groups="""
        groups : str, optional
            A column, such as the run or the sentence, whose trials stay in one fold.
        """,
    decode_design="""
        design : {"auto", "ignore"}, default "auto"
            "auto" looks for trials that overlap or stand twice, and for conditions in blocks. It fits folds
            and permutations to them, and says how in `test_design`. If no test is valid, as with one block of
            each condition, it warns, and `p` is NaN. "ignore" takes all trials as independent.
        """,
    decode_estimator="""
        estimator : str or scikit-learn classifier, default "linear"
            "linear" or "rbf" (support vector machines with balanced class weights), "knn" (five nearest
            neighbours) or "gp" (a Gaussian process), which are compiled; or any classifier.
        """,
    decode_ranking="""
        ranking : {"f", "information"}, default "f"
            How mRMR measures a feature's relevance and redundancy: by the F statistic and correlation, or by
            the mutual information of three states, cut at one SD from the mean (Peng et al. 2005).
        """,
    decode_grid="""
        grid : dict, optional
            Values of the estimator's parameters for the inner folds to choose among, such as
            ``{"C": [0.1, 1, 10]}``; "rbf" also has "gamma". The result's `parameters` has each fold's choice.
        """,
    decode_inner_folds="""
        inner_folds : int, default 4
            The folds within each training set that choose the number of features and the parameters.
        """,
    decode_repeats="""
        repeats : int, default 1
            How many times to split into folds. `prediction` is from the first.
        """,
    decode_test="""
        permutations : int, default 1000
            How many times to permute the labels. With 0 there is no test.
        alpha : float, default 0.05
            The level of the test.
        """,
    decode_over_time="""
        score : {"balanced", "plain"}, default "balanced"
            The accuracy that is given and tested: the mean recall of the classes, or, as in Cometa et al.,
            each fold's share of right answers, averaged. Its `chance` is the commonest class's share.
        null : {"refit", "test_labels", "test_folds"}, default "refit"
            "refit" trains again on each permutation. "test_labels" shuffles the labels against the same
            predictions: it is quick, and its p is too small. "test_folds" also scores each fold alone, which
            gives `permutations` × folds draws (Cometa et al.).
        correction : {"cluster", "cluster_size", "max", "fdr"}, default "cluster"
            A cluster is a run of times above the null's 95th percentile. "cluster" tests its summed
            accuracy, and "cluster_size" its length (Cometa et al.). Neither dates the cluster's onset. "max"
            and "fdr" test each time.
        """,
    decode_connections="""
        data : xarray.DataArray
            Connections on `trial` and `time`, as `erc.pdc` gives them.
        connections : xarray.Dataset or xarray.DataArray, optional
            Which to summarise: a result of `erc.connections`, or booleans on `source` and `target`. By
            default, all between two different channels. Connections found with `by=` or `where=` have seen
            the labels, and are refused.
        baseline : (float, float), optional
            Subtract each connection's mean over these seconds of the same trial.
        window : (float, float), optional
            The seconds to keep; by default all.
        held_out : bool, default False
            Your word that the connections were found on other trials. Those of any condition are then taken.
        leaky : bool, default False
            Take the connections of any condition though they come from these trials. For comparison only.
        """,
    decode_perturbation="""
        baseline : (float, float) or None, default (-0.2, 0)
            The reference period in seconds. Single trials may do without one, which spares them its noise:
            None gives the amplitude in dB over 1 V.
        window : (float, float), default (0, 1)
            The period that is cut into windows, in seconds.
        bands : dict, optional
            Edges in Hz by name. By default the seven of Na et al., from 2 to 170 Hz.
        group_size : int, default 25
            The most trials in a group; 1 keeps single trials. All groups have one size, since significance
            grows with it and would give the class away. Trials left over are logged.
        average : {"amplitudes", "significance"}, default "amplitudes"
            For groups: average the amplitudes of a band and window and then test them; or, as Na et al. do,
            test each time and frequency and then average the z-scores.
        """,
    decode_unit="""
        unit : str, default "subject"
            What a sample is. With "subject", scores are first averaged over each patient's channels or
            classifiers, since those share the patient's trials. With "channel" or "classifier", each of those
            in each patient is a sample, as in Na et al. and NetDI. That says nothing of other patients.
        """,
)
