import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which is not part of the repository."""
    folder = os.environ.get("SLEEPNET_TEST_DATA")
    if not folder:
        pytest.skip("SLEEPNET_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def ichi14_folder(real_data, tmp_path_factory):
    """The ICHI14 nights as one EDF and one stage table each."""
    folder = tmp_path_factory.mktemp("ichi14")
    converter = real_data.parent / "tools" / "ichi14_to_edf.py"
    subprocess.run([sys.executable, converter, folder, real_data / "ichi14"], check=True)
    return folder


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep the tests out of the user's own feature cache and models."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLEEPNET_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("SLEEPNET_MODELS", str(tmp_path_factory.mktemp("models")))
        yield
