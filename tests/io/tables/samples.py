"""One small file of each kind of table, and a quick way to see what ingest makes of it."""

import json

import openpyxl
from praatio import textgrid

from xneuro._model.drops import entries_of
from xneuro.io.ingest.assembly import assemble
from xneuro.io.ingest.ingestion import subjects_in
from xneuro.io.ingest.sources import Options

ELAN = """<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT FORMAT="3.0" VERSION="3.0">
<HEADER TIME_UNITS="milliseconds"/>
<TIME_ORDER>
<TIME_SLOT TIME_SLOT_ID="ts1" TIME_VALUE="1500"/>
<TIME_SLOT TIME_SLOT_ID="ts2" TIME_VALUE="2000"/>
<TIME_SLOT TIME_SLOT_ID="ts3" TIME_VALUE="12250"/>
<TIME_SLOT TIME_SLOT_ID="ts4" TIME_VALUE="13000"/>
</TIME_ORDER>
<TIER TIER_ID="word">
<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a1" TIME_SLOT_REF1="ts1" TIME_SLOT_REF2="ts2">
<ANNOTATION_VALUE>cat</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a2" TIME_SLOT_REF1="ts3" TIME_SLOT_REF2="ts4">
<ANNOTATION_VALUE>dog</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
</TIER>
<TIER TIER_ID="gloss" PARENT_REF="word">
<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="a3" ANNOTATION_REF="a2">
<ANNOTATION_VALUE>Hund</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION>
</TIER>
</ANNOTATION_DOCUMENT>
"""


def eprime_frame(level, values):
    lines = [f"Level: {level}", "*** LogFrame Start ***"]
    lines += [*(f"{name}: {value}" for name, value in values.items()), "*** LogFrame End ***"]
    return "".join("\t" * (level - 1) + line + "\n" for line in lines)


EPRIME = (
    "*** Header Start ***\nVersionPersist: 1\nSubject: 3\n*** Header End ***\n"
    + eprime_frame(3, {"Word": "cat", "Stim.OnsetTime": 1500, "Stim.RT": 450})
    + eprime_frame(2, {"Block": "first"})
    + eprime_frame(3, {"Word": "dog", "Stim.OnsetTime": 12250, "Stim.RT": 0})
    + eprime_frame(2, {"Block": "second"})
    + eprime_frame(1, {"Name": "Hans Mueller", "SessionDate": "03-14-2024"})
)
PRESENTATION = (
    "Scenario - naming\nLogfile written - 03/14/2024 10:22:01\n\n"
    "Subject\tTrial\tEvent Type\tCode\tTime\tTTime\tUncertainty\tDuration\tUncertainty\tReqTime\tReqDur\n\n"
    "s3\t1\tPicture\tcat\t15000\t0\t1\t5000\t2\t0\tnext\n"
    "s3\t2\tPicture\tdog\t122500\t0\t1\t7500\t2\t0\t7500\n\n"
    "Event Type\tCode\tType\tResponse\tRT\tRT Uncertainty\tTime\n\nPicture\tcat\thit\t1\t4500\t2\t15000\n"
)
# Each holds "cat" from 1.5 to 2 s and "dog" from 12.25 to 13 s, with the column that has those words.
EVENT_TEXTS = {
    "plain.tsv": ("onset\tduration\tword\n1.5\t0.5\tcat\n12.25\t0.75\tdog\n", "word"),
    "minutes.csv": ("onset,end,word\n00:01.500,00:02.000,cat\n00:12.250,00:13.000,dog\n", "word"),
    "hours.csv": ("start;duration;word\n0:00:01,5;0:00:00,5;cat\n0:00:12,25;0:00:00,75;dog\n", "word"),
    "audacity.txt": ("1.500000\t2.000000\tcat\n\\\t100.0\t900.0\n12.250000\t13.000000\tdog\n", "label"),
    "praat.csv": ("tmin,tier,text,tmax\n1.5,words,cat,2\n12.25,words,dog,13\n", "text"),
    "words.csv": ("word,word_start,end\ncat,1.5,2\ndog,12.25,13\n", "word"),
    "aligner.csv": ("Begin,End,Label\n1.5,2,cat\n12.25,13,dog\n", "label"),
    "elan.txt": ("Begin Time - msec\tEnd Time - msec\tword\n1500\t2000\tcat\n12250\t13000\tdog\n", "word"),
    "elan-bare.txt": (
        "word\t\t00:00:01.500\t1.5\t00:00:02.000\t2.0\tcat\nword\t\t00:00:12.250\t12.25\t00:00:13.000\t13.0\tdog\n",
        "word",
    ),
    "presentation.log": (PRESENTATION, "code"),
}
FIDUCIALS = (
    "# Markups fiducial file version = 5.6\n# CoordinateSystem = LPS\n"
    "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
    "1,20.5,5,-20,0,0,0,1,1,1,0,LA1,,,2,0\n2,25,6,-19,0,0,0,1,1,1,0,LA2,,,2,0\n"
)
POINTS = [{"label": "LA1", "position": [20.5, 5, -20]}, {"label": "LA2", "position": [25, 6, -19]}]
MARKUPS = json.dumps({"markups": [{"coordinateSystem": "LPS", "controlPoints": POINTS}]}, indent=1)
# Each puts LA1 at (-20.5, -5, -20) and LA2 at (-25, -6, -19).
ELECTRODE_TEXTS = {
    **{
        f"{number}.csv": f"labels,{titles}\nLA1,-20.5,-5,-20\nLA2,-25,-6,-19\n"
        for number, titles in enumerate(
            ["MNI_x,MNI_y,MNI_z", "X (MNI),Y (MNI),Z (MNI)", "xmni,ymni,zmni", "R,A,S", "MNI_R,MNI_A,MNI_S"]
        )
    },
    "lps.csv": "label,L,P,S\nLA1,20.5,5,-20\nLA2,25,6,-19\n",
    "las.csv": "Contact ID,Left,Anterior,Superior\nLA1,20.5,-5,-20\nLA2,25,-6,-19\n",
    "stated.csv": "# CoordinateSystem = LPS\nname,x,y,z\nLA1,20.5,5,-20\nLA2,25,6,-19\n",
    "cell.csv": 'name,MNI\nLA1,"[-20.5, -5, -20]"\nLA2,-25 -6 -19\n',
    "merged.csv": "name,MNI,,\n,x,y,z\nLA1,-20.5,-5,-20\nLA2,-25,-6,-19\n",
    "microns.csv": "name,x,y,z\nLA1,-20500,-5000,-20000\nLA2,-25000,-6000,-19000\n",
    "both.csv": "name,vox_x,vox_y,vox_z,mni.x,mni.y,mni.z\nLA1,110,121,52,-20.5,-5,-20\nLA2,115,120,53,-25,-6,-19\n",
    "full.csv": "Electrode,Contact,x,y,z\nLA,LA1,-20.5,-5,-20\nLA,LA2,-25,-6,-19\n",
    "anatomy.csv": "Contact,x,y,z,Label\nLA1,-20.5,-5,-20,amygdala\nLA2,-25,-6,-19,amygdala\n",
    "numbered.csv": "Channel,Electrode,x,y,z\n1,LA1,-20.5,-5,-20\n2,LA2,-25,-6,-19\n",
    "once.csv": "Electrode,Contact,x,y,z\nLA,1,-20.5,-5,-20\n,2,-25,-6,-19\n",
    "shaft.csv": "Shaft,Contact,x,y,z\nLA,1,-20.5,-5,-20\n,2,-25,-6,-19\n",
    "slicer.fcsv": FIDUCIALS,
    "slicer.mrk.json": MARKUPS,
}


def write_text(path, text, encoding="utf-8"):
    path.write_text(text, encoding=encoding)
    return path


def write_textgrid(path, form="long_textgrid"):
    """Two words, their phonemes and a point, as praatio writes them."""
    grid = textgrid.Textgrid()
    phones = [(1.5, 1.75, "k"), (1.75, 2.0, "æ"), (12.25, 13.0, "ɔ")]
    grid.addTier(textgrid.IntervalTier("phone", phones, 0, 15))
    grid.addTier(textgrid.IntervalTier("word", [(1.5, 2.0, "cat"), (12.25, 13.0, 'say "007"')], 0, 15))
    grid.addTier(textgrid.PointTier("beep", [(5.0, "go")], 0, 15))
    grid.save(str(path), form, includeBlankSpaces=True)
    return path


def write_workbook(path, sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def understood(source, **options):
    """The lazy Dataset that ingest would store for the first subject, and its doubts as one text."""
    options = Options(find_bad=False, **options)
    data, _ = assemble(subjects_in(source, options)[0], options)
    return data, "\n".join(entry["reason"] for entry in entries_of(data) if entry["kind"] == "note")


def values(data, *names):
    columns = [data[name].values.tolist() for name in names]
    return columns if len(names) > 1 else columns[0]
