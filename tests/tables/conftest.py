import pytest
from lifeconv.transforms.inputs.files import InputFolder
from lifeconv.transforms.inputs.tables import load_table


@pytest.fixture
def load(tmp_path):
    """Write `files` by name, and load a table with the other keys."""

    def load(files=None, /, **keys):
        for name, content in (files or {}).items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_table("t", keys, InputFolder(tmp_path))

    return load
