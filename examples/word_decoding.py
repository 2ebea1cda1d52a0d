"""Decode eight heard words through their semantic groups, as Na et al. did, on simulated ECoG."""

import xneuro as xn


def main(trials: int = 640, permutations: int = 100) -> None:
    study = xn.simulate.words(trials=trials)
    epochs = study.prep.notch(60).prep.epoch(-0.4, 1.2)
    result = epochs.decode.words("word", hierarchy="category", permutations=permutations).compute()

    scores = ["accuracy", "accuracy_low", "accuracy_high", "group_accuracy", "wrong_label_accuracy", "p"]
    print(result[scores].reset_coords(drop=True).to_dataframe().round(3))

    print("\nAccuracy for the group, with one or two words in the wrong one:")
    print(result["swapped_group_accuracy"].groupby("words_swapped").mean().to_pandas().round(3))

    for subject in result["subject"].values:
        selected = result["selected"].sel(subject=subject, model="hierarchical")
        print(f"\nSubject {subject}: share of folds that chose each feature")
        print(selected.to_series().nlargest(5))


if __name__ == "__main__":
    main()
