"""A short run of the fuzzer. `python -m validation.fuzz_recordings` is the long one."""

import pytest

from validation import fuzz_recordings
from xneuro.io.readers import edf


@pytest.mark.parametrize("name", fuzz_recordings.FORMATS)
def test_a_mutated_file_is_read_right_or_refused(name):
    assert set(fuzz_recordings.fuzz(name, range(20))) == {"read", "refused"}


def test_the_fuzzer_sees_a_wrong_value(tmp_path, monkeypatch):
    read = edf._read_samples
    monkeypatch.setattr(edf, "_read_samples", lambda *arguments: read(*arguments) + 1)
    with pytest.raises(AssertionError, match="Not equal"):
        fuzz_recordings.judge("EDF", fuzz_recordings.build_edf(tmp_path)[0])
