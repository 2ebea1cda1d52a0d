"""The tables of five public datasets, beside generated signals, against a plain reading of each."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.io.tables.samples import understood, values

pytestmark = pytest.mark.filterwarnings("ignore:subject")


def read(path):
    return pd.read_csv(path, sep="\t", encoding="utf-8-sig", keep_default_na=False, na_values=["n/a", "NaN"])


@pytest.fixture
def dataset(data_folder, tmp_path, record):
    """Copy a subject's tables, and write noise for each of its recordings of one task."""

    def complete(name, subject, task):
        root, real = tmp_path / name, data_folder / "language-tables" / name
        shutil.copytree(real / f"sub-{subject}", root / f"sub-{subject}", copy_function=shutil.copyfile)
        for folder in [root, *root.rglob("*/")]:
            folder.chmod(0o755)
        shutil.copyfile(real / "participants.tsv", root / "participants.tsv")
        for sidecar in root.rglob(f"*task-{task}*_ieeg.json"):
            channels = read(str(sidecar).replace("ieeg.json", "channels.tsv"))
            names = [name for name in channels["name"] if name != "EDF Annotations"]
            seconds = int(json.loads(sidecar.read_text("utf-8-sig"))["RecordingDuration"]) + 1
            record(names, seconds, sidecar.with_suffix(".edf"), sfreq=2)
        return root

    return complete


def table_of(root, pattern):
    return read(next(root.rglob(pattern)))


@pytest.mark.parametrize("subject", ["03", "06"])
def test_a_podcasts_words_and_grids(dataset, data_folder, subject):
    root = dataset("ds005574", subject, "podcast")
    transcript = data_folder / "language-tables/ds005574/stimuli/syntactic/transcript.tsv"
    data, _ = understood(root, events=transcript)
    words = read(transcript).dropna(subset="start").query("start != ''")
    start, end = (words[name].astype(float) for name in ("start", "end"))
    assert_allclose(values(data, "onset", "end"), [start, end - start], atol=1e-8)
    assert values(data, "word", "pos") == [list(words["word"]), list(words["pos"])]
    assert not {"OSAT", "PR", "Pleth", "TRIG"} & set(values(data, "channel"))

    # The grids are 8 wide, and those of 65 to 128 lie between the contacts of the first.
    pairs = set(values(data.prep.rereference("bipolar"), "channel"))
    grid = "LGA" if subject == "03" else "G"
    along_rows = {f"{grid}{n}-{grid}{n + 1}" for n in range(1, 64) if n % 8}
    assert {pair for pair in pairs if re.fullmatch(rf"{grid}([1-5]?\d|6[0-4])-.*", pair)} == along_rows


@pytest.mark.parametrize("acquisition", ["clinical", "HDgrid"])
def test_a_films_blocks_and_phonemes(dataset, data_folder, acquisition):
    root = dataset("ds003688", "30", "film")
    data, _ = understood(root, acquisition=acquisition)
    events = table_of(root, "*film*events.tsv")
    assert values(data, "onset", "duration", "trial_type") == [list(events[n]) for n in events.columns[:3]]
    assert set(values(data, "shaft")) == ({"IH", "P", "C"} if acquisition == "clinical" else {"chan"})
    assert values(data, "x") == list(table_of(root, f"*{acquisition}_electrodes.tsv")["x"])

    path = data_folder / "language-tables/ds003688/stimuli/annotations/sound/sound_annotation_phonemes.tsv"
    data, _ = understood(root, acquisition=acquisition, events=path)
    assert_allclose(data["onset"] + data["offset"], read(path)["offset"])


def test_shafts_with_numbers_in_their_names(dataset):
    root = dataset("ds004100", "HUP112", "ictal")
    data, _ = understood(root, run=1)
    assert [f"{shaft}-{n:.0f}" for shaft, n in zip(*values(data, "shaft", "contact"), strict=True)] == values(
        data, "channel"
    )
    assert values(data, "aux_channel", "onset") == [["EKG1", "EKG2"], [120, 134.998]]
    assert_allclose(
        data["x"], table_of(root, "*electrodes.tsv").set_index("name")["x"][values(data, "channel")]
    )
    following = {name: f"{name[:-1]}{int(name[-1]) + 1}" for name in values(data, "channel")}
    pairs = [f"{name}-{after}" for name, after in following.items() if after in following]
    assert values(data.prep.rereference("bipolar"), "channel") == pairs


def test_destrieux_labels_and_scalp_electrodes(dataset):
    root = dataset("ds004457", "1", "ccep")
    data, _ = understood(root, columns={"region": "Destrieux_label_text"})
    labels = table_of(root, "*electrodes.tsv").set_index("name")["Destrieux_label_text"]
    assert values(data, "region") == list(labels.reindex(values(data, "channel")).fillna(""))
    assert values(data, "onset") == list(table_of(root, "*events.tsv")["onset"])
    assert set(values(data.prep.rereference("bipolar"), "kind")) == {"seeg"}


def test_both_acquisitions_of_a_recall_task_agree(dataset):
    root = dataset("ds004865", "TJ005", "pyFR")
    columns = {"region": "region1", "tissue": "gray_white"}
    contacts, recorded = (
        understood(root, acquisition=a, columns=columns)[0] for a in ("monopolar", "bipolar")
    )
    events = table_of(root, "*events.tsv")
    assert_allclose(values(recorded, "onset", "response_time"), events[["onset", "response_time"]].T)
    assert np.sum(recorded["trial_type"].values == "WORD") == 240
    derived = contacts.prep.rereference("bipolar")
    labels = ["channel", "shaft", "region", "tissue", "x"]
    assert values(derived, *labels) == values(recorded.sel(channel=derived["channel"]), *labels)
    assert derived.sizes["channel"] == recorded.sizes["channel"]
