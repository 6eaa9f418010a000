"""The user's files, by the names that the user gave them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class InputFile:
    name: str
    """As the user wrote it. Messages use this, and its ending tells the format."""
    path: Path
    """Where it is now: in the portfolio folder, or a copy in a store."""


@dataclass(frozen=True)
class InputFolder:
    """Finds a file that `portfolio.toml` names, in a portfolio folder or among a run's copies."""

    folder: Path
    copies: Mapping[str, str] = field(default_factory=dict)

    def file(self, name: str) -> InputFile:
        # A configuration written on Windows may spell its paths with backslashes.
        return InputFile(name, self.folder / self.copies.get(name, name.replace("\\", "/")))
