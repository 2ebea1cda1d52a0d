"""Which features of a story drive each region: encoding models on simulated, unequal patients."""

import sys
from pathlib import Path

import xneuro as xn

SPACES = {
    "sound": "AUDIO",
    "onsets": "onset",
    "surprisal": "surprisal",
    "embedding": ["embedding_1", "embedding_2", "embedding_3", "embedding_4"],
}


def main(folder: str | Path = "examples/output", subjects: int = 8, seconds: float = 300):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    story = xn.simulate.story(subjects=subjects, seconds=seconds)
    model = story.prep.resample(25).encode.fit(SPACES, lags=(0, 0.6)).compute()

    # Patients are the units: where does each space explain variance that no other does?
    by_region = model["unique"].group.test(by="region").compute()
    print(by_region["mean"].where(by_region["significant"]).to_pandas().round(3))

    first = model.sel(subject="01")
    model.viz.electrodes("r").savefig(folder / "story-prediction.png")
    first.viz.unique().savefig(folder / "story-unique-variance.png")
    first.sel(feature=["AUDIO", "onset", "surprisal"]).viz.weights().savefig(folder / "story-weights.png")
    return by_region


if __name__ == "__main__":
    main(*sys.argv[1:2])
