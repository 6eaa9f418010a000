"""The examples in docs/options.md and docs/quotes.md."""

import re
import tomllib
from pathlib import Path

from lifeconv.flows.quoting import quote
from lifeconv.transforms.inputs.configuration.options import Options
from lifeconv.transforms.outputs.quote.terminal import as_text

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_the_options_examples_are_valid():
    tariffs = [
        t for text in blocks("options.md", "toml") for t in tomllib.loads(text)["tariffs"].values()
    ]
    offered = [Options.model_validate(tariff["options"]).offered for tariff in tariffs]
    assert offered == [["renewal", "increase"], ["switch"], ["riders"]]


def test_the_quote_prints_what_the_page_shows(tmp_path):
    (tmp_path / "portfolio.toml").write_text(blocks("quotes.md", "toml")[0], encoding="utf-8")
    _, shown = blocks("quotes.md", "console")[0].split("\n", 1)
    assert as_text(quote(tmp_path, "BONUS", 30, 250_000, term=25)) + "\n" == shown
