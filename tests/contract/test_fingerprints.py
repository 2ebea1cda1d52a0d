"""The same call has the same fingerprint in a new process, so that any analysis can be resumed.

This takes one call of each accessor. With XNEURO_LONG=1 it takes every case of the contract.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import xneuro as xn
from tests.contract.case import all_cases
from xneuro.io.store.saving import make_request

# Another order of sets, and another hash in Dask's names, as when xxhash is installed.
SCRIPT = """
import hashlib, json, dask.hashing
dask.hashing.hashers.insert(0, lambda content: hashlib.md5(content).digest())
from tests.contract.test_fingerprints import fingerprint_cases
print(json.dumps(fingerprint_cases()))
"""


def choose_cases():
    # The sound of that case is a new file in each process.
    cases = [case for case in all_cases() if case.name != "prep.add_sound"]
    return (
        cases if os.environ.get("XNEURO_LONG") else {case.name.split(".")[0]: case for case in cases}.values()
    )


def fingerprint_cases():
    studies, fingerprints = {}, {}
    for case in choose_cases():
        if case.inputs not in studies:
            studies[case.inputs] = xn.stack_subjects(
                {name: data.chunk() for name, data in case.inputs().items()}
            )
        request = make_request(case.call(studies[case.inputs]))
        doubts = [request.unknown, request.reading_call]
        fingerprints[case.name] = [doubts, [part.fingerprint for part in request.parts.values()]]
    return fingerprints


def test_every_analysis_has_one_fingerprint_in_any_process():
    here = fingerprint_cases()
    assert {name: doubts for name, (doubts, _) in here.items() if any(doubts)} == {}
    assert len({tuple(fingerprints) for _, fingerprints in here.values()}) == len(here)

    environment = os.environ | {"PYTHONHASHSEED": "1"}
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, cwd=root, stdout=subprocess.PIPE, check=True
    )
    there = json.loads(done.stdout.splitlines()[-1])
    assert [name for name in here if here[name] != there[name]] == []
