"""What an atlas's name for a structure says: its region, lobe, hemisphere and tissue."""

import re
from typing import NamedTuple

_SIDES = {"L": "left|lh|l", "R": "right|rh|r"}
_BACKGROUND = re.compile(
    r"unknown|background|medial.?wall|^\?+$|^none$|^$|ventricle|lat.vent|^csf$|vessel|choroid|chiasm|^non.wm"
    r"|skull|^air$|^dura$|extracerebral"
)
_WHITE = re.compile(r"white.?matter|^wm[ _-]|^cc_|corpus.?callosum")
# The first that matches wins, so a name that mentions two lobes stands above both.
_LOBES = (
    ("cerebellum", r"cerebel|vermis|vermal"),
    ("subcortical", r"thalam|caudate|putamen|pallid|accumbens|ventral.?dc|brain.?stem|basal.forebrain"),
    ("insula", r"insul|g_ins_"),
    ("cingulate", r"cingul|pericallosal|subcallosal"),
    ("occipital", r"lingual|parieto.occipital|occipital.fusiform"),
    ("temporal", r"temp|fusifor|hippocamp|parahip|amygdal|entorhinal|heschl|bankssts|planum|collat_transv"),
    ("parietal", r"pariet|postcentral|supramar|angular|precuneus|jensen|lat_fis-post"),
    ("occipital", r"occip|cuneus|cuneal|calcarine|^s_oc_"),
    ("frontal", r"front|central|orbit|rectus|pars|motor|olfact|rolandic|lat_fis-ant"),
)


class Structure(NamedTuple):
    """One label of an atlas. Tissue is "gray", "white", or empty for what is not brain."""

    region: str
    lobe: str
    hemisphere: str
    tissue: str


def parse_structure(name: str) -> Structure:
    """Take apart a name such as "ctx-lh-insula", "Left-Hippocampus" or "Temporal_Sup_R".

    The region loses its side, so that it is one label in both hemispheres.
    """
    region = re.sub(r"^ctx[_-]", "", name.strip())
    hemisphere = ""
    for side, words in _SIDES.items():
        pattern = rf"^({words})[ _.-]+|[ _.-]+\(?({words})\)?$|(?<=^wm[_-])({words})[_-]"
        region, found = re.subn(pattern, "", region, count=1, flags=re.IGNORECASE)
        if found:
            hemisphere = side
            break

    words = region.lower()
    if _BACKGROUND.search(words) and not words.startswith("wm"):
        return Structure("", "", hemisphere, "")
    if _WHITE.search(words):
        return Structure("", "", hemisphere, "white")
    lobe = next((lobe for lobe, pattern in _LOBES if re.search(pattern, words)), "")
    return Structure(region, lobe, hemisphere, "gray")
