"""The commands of docs/papers.md print what that page shows."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from lifeconv.flows.cli import main

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
EXAMPLES = sorted(folder.name for folder in (ROOT / "examples").iterdir() if folder.is_dir())


@pytest.mark.parametrize("paper", EXAMPLES)
def test_an_example_prints_its_papers_figures(tmp_path, monkeypatch, capsys, paper):
    fetched = shutil.ignore_patterns("*.xml")
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=fetched)
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL)
    session = "".join(block for block in blocks if f"examples/{paper} " in block)
    assert session
    for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.MULTILINE):
        program, *arguments = shlex.split(line)
        if program == "python":
            subprocess.run([sys.executable, *arguments], check=True)
            continue
        assert main(arguments) == 0
        printed = capsys.readouterr().out
        assert re.fullmatch(re.escape(shown).replace(re.escape("...\n"), "(?:.*\n)*"), printed), (
            printed
        )
