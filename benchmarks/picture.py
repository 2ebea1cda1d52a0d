"""Draw the chief rows of docs/benchmarks.md as docs/speed.svg."""

from dataclasses import dataclass

import matplotlib
from matplotlib.figure import Figure

from benchmarks.table import DOCS, read_rows

_FASTER, _SLOWER = "#2a6f97", "#c1502e"


@dataclass(frozen=True)
class Headline:
    """A short name for the one row of `suite` whose case and peer hold these texts."""

    step: str
    against: str
    suite: str
    case: str
    peer: str = ""


HEADLINES = [
    Headline("Opening a study", "the first release", "open", "opens"),
    Headline("Ingest of 0.2 GB", "MNE's read", "ingest", "0.2 GB"),
    Headline("Ingest of 1 GB", "MNE's read", "ingest", "Ingest 1 GB"),
    Headline("High-pass", "MNE", "prep", "High-pass", "MNE"),
    Headline("High-pass", "SciPy", "prep", "High-pass", "SciPy"),
    Headline("Resampling", "MNE", "prep", "Resampling", "MNE"),
    Headline("Envelope", "MNE", "prep", "Envelope", "MNE"),
    Headline("Raw signal to high gamma", "MNE's chain", "prep", "Raw signal"),
    Headline(
        "Gabor amplitude, every tenth sample",
        "MNE's Morlet",
        "tfr",
        "2 minutes at 1000 Hz, 50 frequencies, decim=10",
        "MNE",
    ),
    Headline("Gabor amplitude, every sample", "fCWT", "tfr", "8 channels", "fCWT:"),
    Headline("Regression and a test across patients", "Frites", "group", "seeg-learning"),
    Headline("Nested encoding model, lags", "one fit of MNE", "encode", "51 lags"),
    Headline("Nested encoding model, words", "himalaya", "encode", "4000 words"),
    Headline("Kalman filter and PDC", "plain NumPy", "erc", "step 40 ms, cold start"),
    Headline("NetDI with its test", "the first release", "graph_scale", "netdi with its defaults"),
    Headline("Directed information", "SciPy's trees", "graph", "100 channels", "cKDTree"),
    Headline("Directed information", "SciPy's cdist", "graph", "100 channels", "cdist"),
    Headline("Nested classifier and its test", "scikit-learn", "decode", "classify, 64"),
]


def read_ratio(headline: Headline) -> str:
    """The speed-up as the table has it, such as "23×"."""
    ratios = [
        ratio
        for suite, case, _, peer, ratio, _ in read_rows(DOCS / "benchmarks.md")
        if suite == headline.suite and headline.case in case and headline.peer in peer and ratio
    ]
    if len(ratios) != 1:
        raise LookupError(f"{len(ratios)} rows of the table match {headline}.")
    return ratios[0]


def draw() -> Figure:
    texts = [read_ratio(headline) for headline in HEADLINES]
    ratios = [float(text.removesuffix("×")) for text in texts]
    names = [f"{headline.step}, against {headline.against}" for headline in HEADLINES]
    colours = [_FASTER if ratio >= 1 else _SLOWER for ratio in ratios]

    figure = Figure(figsize=(8.5, 0.8 + 0.27 * len(names)), layout="constrained")
    axes = figure.subplots()
    axes.hlines(names, 1, ratios, colors=colours)
    axes.scatter(ratios, names, c=colours)
    for name, ratio, text in zip(names, ratios, texts, strict=True):
        axes.annotate(text, (max(ratio, 1), name), (7, 0), textcoords="offset points", va="center")
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.set(xscale="log", xlabel="Times as fast, on the same cores", ylim=(len(names) - 0.5, -0.5))
    axes.set_xlim(min(0.8, min(ratios) / 1.3), 4 * max(ratios))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    return figure


def rewrite_picture() -> None:
    # Without a date or random names, the file changes only when a figure does.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "xneuro"}):
        draw().savefig(DOCS / "speed.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    rewrite_picture()
