"""Which channels are contacts, and what the others are: from types, labels, units and positions."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from xneuro._model.channels import text_column
from xneuro._model.errors import listing
from xneuro._model.labels import bare_label, kind_of_label
from xneuro._model.schema import NEURAL_KINDS
from xneuro._model.shafts import find_contacts
from xneuro.io.ingest.sources import Options
from xneuro.io.units import is_other_quantity, volts_per

_SHAPES = {"depth": "seeg", "grid": "ecog", "strip": "ecog", "surface": "ecog"}
# The kind for each word of a table's `type`.
KINDS_BY_TYPE = {
    **{kind: kind for kind in ("ecog", "seeg", "dbs", "audio", "envelope", "trigger", "ecg")},
    **_SHAPES,
    "trig": "trigger",
    "stim": "trigger",
    "ekg": "ecg",
    "mic": "audio",
    "sound": "audio",
    **dict.fromkeys(["eog", "heog", "veog", "emg", "misc", "other", "resp", "pd", "adc", "dac"], "misc"),
    **dict.fromkeys(["ref", "eyegaze", "pupil", "sysclock", "gsr", "temp", "ppg", "dc"], "misc"),
    # Exporters type everything as EEG, so that word says nothing.
    **dict.fromkeys(["", "eeg", "ieeg", "lfp"], ""),
}
# Three or more channels of this name are a shaft in the middle cingulate.
_MICROPHONE = re.compile(r"mic[\s_-]*\d+", re.IGNORECASE)
_FEWEST_CONTACTS = 3


def find_kinds(table: pd.DataFrame, options: Options, notes: list[str]) -> np.ndarray:
    """Each channel's kind: the stated one, else what the label, the position and the unit give away."""
    names = table["name"].to_numpy(dtype=object)
    stated = text_column(table, "kind")
    is_placed = table.reindex(columns=["x", "x_pixels"]).notna().any(axis=1).to_numpy()
    has_given_unit = np.isin(names, list(options.unit) if isinstance(options.unit, dict) else [])
    is_no_voltage = np.array([is_other_quantity(unit) for unit in table["unit"]]) & ~has_given_unit

    shafts = [shaft for shaft, _ in find_contacts(list(names))]
    counts = Counter(shaft for shaft in shafts if shaft)
    shaft_size = np.array([counts[shaft] for shaft in shafts])
    labelled = np.array([kind_of_label(name) for name in names], dtype=object)
    is_microphone = np.array([bool(_MICROPHONE.fullmatch(bare_label(name))) for name in names])
    labelled[is_microphone & (shaft_size < _FEWEST_CONTACTS) & ~is_placed] = "audio"

    # Clinics' exports often give one type to every channel, the oximeter included.
    is_aux_label = ~np.isin(labelled, ["", *NEURAL_KINDS])
    is_alone = shaft_size < np.where(labelled == "misc", 2, _FEWEST_CONTACTS)
    is_mistyped = np.isin(stated, NEURAL_KINDS) & ~is_placed & ((is_aux_label & is_alone) | is_no_voltage)
    if is_mistyped.any():
        notes.append(
            f"{listing(names[is_mistyped])} are typed as neural, against their labels or units, and go to aux. "
            "If they are contacts, give their positions with electrodes=."
        )

    kinds = np.where(is_mistyped, "", stated)
    shapes = [_SHAPES.get(word.lower(), "") for word in text_column(table, "type")]
    for guess in (
        np.where(is_placed & (labelled == "misc"), "", labelled),
        np.where((text_column(table, "aux") == "True") | is_mistyped, "misc", ""),
        shapes,
        np.where(is_no_voltage, "misc", ""),
    ):
        kinds = np.where(kinds == "", guess, kinds)

    # Beside channels in volts, one with no unit is no contact, unless its label or its position says so.
    in_volts = np.array([volts_per(unit) is not None for unit in table["unit"]])
    is_contact = (shaft_size > 0) | is_placed | has_given_unit
    is_odd = (kinds == "") & ~in_volts & ~is_contact & in_volts[np.isin(kinds, ["", *NEURAL_KINDS])].any()
    if is_odd.any():
        notes.append(
            f"{listing(names[is_odd])} have no unit of voltage, and go to aux. channels= sets types."
        )
    return np.where(is_odd, "misc", np.where(kinds == "", "eeg", kinds))
