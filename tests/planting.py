"""A copy of the source that a test may edit, and the command run from it."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from books import run

ROOT = Path(__file__).parents[1]


class Source:
    def __init__(self, folder):
        self.package = folder / "lifeconv"
        for name in ("flows", "formulas", "sample_portfolio", "transforms"):
            shutil.copytree(
                ROOT / name, self.package / name, ignore=shutil.ignore_patterns("*.pyc")
            )

    @contextmanager
    def edited(self, file, old, new):
        path = self.package / file
        text = path.read_text(encoding="utf-8")
        assert text.count(old) == 1, f"{file} has {old!r} {text.count(old)} times"
        path.write_text(text.replace(old, new), encoding="utf-8")
        try:
            yield
        finally:
            path.write_text(text, encoding="utf-8")

    def run(self, *arguments, **environment):
        own = {"PYTHONPATH": str(self.package.parent), "PYTHONDONTWRITEBYTECODE": "1"}
        return run(*arguments, "--direct", env=os.environ | own | environment)
