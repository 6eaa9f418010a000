"""The templates, the style sheet and the script beside this file."""

from importlib.resources import files


def resource(name: str) -> str:
    return files(__name__.rpartition(".")[0]).joinpath(name).read_text(encoding="utf-8")
