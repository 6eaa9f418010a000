"""The examples in the README and the docs work, and the reference lacks nothing."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from books import AS_OF, CASES, write_book
from lifeconv import flows
from lifeconv.flows.cli import main
from lifeconv.transforms.entries import ENTRIES
from lifeconv.transforms.input_columns import Column
from lifeconv.transforms.inputs.configuration.methods import Methods
from lifeconv.transforms.schemas import SCHEMAS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))


def text_of(*pages):
    return "\n".join((ROOT / page).read_text(encoding="utf-8") for page in pages)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), flags=re.MULTILINE | re.DOTALL)


def test_the_first_steps_of_the_readme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks("README.md", "sh")).splitlines()
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("lifeconv ")]
    assert len(commands) >= 5
    for command in commands:
        assert main(command) == 0, command


def test_the_python_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks("docs/python.md", "python")[0], {})
    assert "report.html" in capsys.readouterr().out


def test_the_example_configuration(tmp_path):
    book = write_book(tmp_path, {}, [{"tariff": "E94"}])
    (book / "portfolio.toml").write_text("".join(blocks("docs/configuration.md", "toml")))
    assert flows.check(book, AS_OF).rows_rejected == 0
    assert flows.check(CASES / "extended").passed


def test_the_reference_is_up_to_date():
    for name, text in REFERENCE["pages"]().items():
        assert text_of(f"docs/{name}") == text, "run `make reference`"


def test_a_key_or_a_column_without_a_meaning_stops_the_reference(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delitem(REFERENCE["_docstrings"](Methods), "charges")
        with pytest.raises(ValueError, match=r"Methods\.charges has no meaning"):
            REFERENCE["pages"]()
    monkeypatch.setitem(REFERENCE["extract_columns"].COLUMNS, "bare", Column("bare", "text"))
    with pytest.raises(ValueError, match="bare has no meaning"):
        REFERENCE["pages"]()


def test_the_index_leads_to_every_page():
    linked = set(re.findall(r"\]\(([\w-]+\.md)", text_of("docs/index.md")))
    assert linked | {"README.md", "index.md"} == {page.name for page in PAGES}


@pytest.mark.parametrize(
    ("names", "pages"),
    [
        (Methods.model_fields, ["methods"]),
        (ENTRIES, ["formulas", "bonuses", "keys"]),
        (SCHEMAS, ["store"]),
        (dir(flows), ["python"]),
    ],
)
def test_every_name_is_documented(names, pages):
    text = text_of(*(f"docs/{page}.md" for page in pages))
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
