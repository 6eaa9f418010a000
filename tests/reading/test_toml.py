"""portfolio.toml as editors on Windows save it."""

import pytest
from lifeconv.transforms.errors import LifeconvError
from lifeconv.transforms.inputs.files import InputFile
from lifeconv.transforms.inputs.readers.toml import read_toml


def read(folder, content):
    (folder / "portfolio.toml").write_bytes(content)
    return read_toml(InputFile("portfolio.toml", folder / "portfolio.toml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_usual_encoding(tmp_path, encoding):
    text = 'name = "Größe"\r\n[a]\r\n\u00a0 file =\u00a0\'tables\\new.csv\'\r\nseparator = "\\t"'
    expected = {"name": "Größe", "a": {"file": "tables\\new.csv", "separator": "\t"}}
    assert read(tmp_path, text.encode(encoding)) == expected


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (r'file = "C:\Users\men.csv"', "/ in place of"),
        (r'file = "tables\frauen.csv"', "/ in place of"),
        ("interest = 0,035", "decimal point"),
        ("eta = { 12 = 0,04 }", "decimal point"),
        ("interest = 3.5%", "as 0.035"),
        ("product = term", "in quotes"),
        ("product = “term”", "straight quotes"),
        ("a = 2", "once"),
        ("b = " + "[" * 5000 + "]" * 5000, "nesting"),
        ("b" + ".b" * 5000 + " = 1", "nesting"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_names_its_line_and_remedy(tmp_path, line, remedy):
    with pytest.raises(LifeconvError, match=f"portfolio.toml, line 2: .*{remedy}"):
        read(tmp_path, f"a = 1\n{line}\n".encode())


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(LifeconvError, match="no such file"):
        read_toml(InputFile("portfolio.toml", tmp_path / "portfolio.toml"))
    with pytest.raises(LifeconvError, match="limit of 5 MB"):
        read(tmp_path, b"#\n" * 2_500_001)
