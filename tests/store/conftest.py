import shutil

import pytest
from store.stores import make, write_inputs


@pytest.fixture(autouse=True)
def disk():
    """Here a run waits for the disk, as it does for a user."""


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    """A portfolio and events, with the stores that undisturbed runs give."""
    folder = write_inputs(tmp_path_factory.mktemp("inputs"))
    make("convert", folder, folder / "convert")
    make("reconcile", folder, shutil.copytree(folder / "convert", folder / "reconcile"))
    return folder


@pytest.fixture
def store(inputs, tmp_path):
    """A store of two runs, for one test to change."""
    return shutil.copytree(inputs / "reconcile", tmp_path / "store")
