"""docs/walkthrough.md, as a reader would follow it."""

import os
import re
import shlex
from pathlib import Path

from lifeconv.flows.cli import main

PAGE = Path(__file__).parents[2] / "docs" / "walkthrough.md"


def edit(file, diff):
    lines = diff.splitlines(keepends=True)
    old, new = ("".join(x[1:] for x in lines if x[0] != other) for other in "+-")
    text = file.read_text("utf-8")
    assert text.count(old) == 1, diff
    file.write_text(text.replace(old, new), "utf-8")


def follow(session, capsys):
    """Run a console block. A command must succeed unless the page shows its status."""
    pattern = r"^\$ lifeconv (.*)\n((?:(?!\$ ).*\n)*)(?:\$ echo \$\?\n(\d)\n)?"
    steps = re.findall(pattern, session, re.MULTILINE)
    assert len(steps) == session.count("$ ") - session.count("$ echo $?")
    for command, shown, status in steps:
        assert main(shlex.split(command)) == int(status or 0), command
        printed = capsys.readouterr().out.replace(os.sep, "/")
        expected = "(?s:.*)".join(map(re.escape, shown.split("...\n")))
        assert not shown or re.fullmatch(expected, printed), printed
    return [shlex.split(command)[0] for command, _, _ in steps]


def test_the_commands_do_what_the_page_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ran = []
    for language, text in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        if language == "diff":
            edit(tmp_path / "book" / "portfolio.toml", text)
        elif language == "csv":
            (tmp_path / "agreed.csv").write_text(text, "utf-8")
        else:
            ran += follow(text, capsys)
    assert {"convert", "fit", "explain", "reconcile", "verify", "export", "schedule"} <= set(ran)
