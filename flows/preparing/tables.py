"""`table`: what a file of mortality rates holds, and how it would be read."""

from pathlib import Path
from typing import Any

from ...transforms.inputs.files import InputFolder
from ...transforms.inputs.tables.survey import Survey, survey
from ..arguments import PathLike


def table(file: PathLike, **keys: Any) -> Survey:
    """Each way to read a table file, beginning from `keys`, which are those of `[tables.NAME]`."""
    return survey(InputFolder(Path.cwd()), {"file": Path(file).as_posix()} | keys)
