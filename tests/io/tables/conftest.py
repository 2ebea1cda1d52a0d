import pytest

from tests.io.files import noise, write_edf


@pytest.fixture
def record(tmp_path):
    """Write an EDF of noise with these channels. It has one record, so that long ones are quick."""

    def write(names=("LA1", "LA2", "LA3"), seconds=200, path="a.edf", sfreq=10, **options):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        signals = list(zip(names, noise(len(names), seconds * sfreq), strict=True))
        return write_edf(tmp_path / path, signals, 1, seconds=seconds, **options)

    return write
