"""Where the real data and the peer programs are, and seeded property tests."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def unavailable(reason):
    """Skip, unless the run promised that everything is there."""
    if os.environ.get("NSHT_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


def data_folder(variable):
    folder = os.environ.get(variable)
    if not folder or not Path(folder).is_dir():
        unavailable(f"{variable} does not name a folder of real data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def scans():
    return data_folder("NSHT_SCANS")


@pytest.fixture(scope="session")
def protocol_examples():
    return data_folder("NSHT_PROTOCOLS")


@pytest.fixture(scope="session")
def phantom_folder():
    return data_folder("NSHT_PHANTOMS")


@pytest.fixture(scope="session")
def released():
    """What users stored with earlier releases."""
    return data_folder("NSHT_RELEASED")


@pytest.fixture(scope="session")
def mrtrix():
    """Runs an MRtrix3 command and returns what it printed."""
    if not shutil.which("amp2sh"):
        unavailable("MRtrix3 is not installed")

    def run(*arguments):
        done = subprocess.run([*map(str, arguments), "-quiet"], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
