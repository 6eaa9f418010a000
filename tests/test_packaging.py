"""What is installed is whole, and works away from the source."""

import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
FOLDERS = list(PROJECT["tool"]["setuptools"]["package-dir"].values())
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the source as it is now, so that no earlier build can help."""
    folder = tmp_path_factory.mktemp("source")
    for name in FOLDERS:
        shutil.copytree(
            ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", ".*")
        )
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source, cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture
def repository(source):
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", *author, "commit", "--no-verify", "--no-gpg-sign", "-m", "Source", cwd=source)
    return f"git+{source.as_uri()}"


def packed(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


def test_the_wheel_holds_every_module_and_data_file(source, wheel):
    files = (file for name in FOLDERS for file in (source / name).rglob("*") if file.is_file())
    assert packed(wheel) == {f"lifeconv/{file.relative_to(source).as_posix()}" for file in files}


def installed(package, home, *options):
    """The folder of programs of a new environment, and the `lifeconv` that it imports."""
    venv.create(home, symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", {"base": str(home), "platbase": str(home)})
    python = Path(paths["scripts"], "python")
    # A folder that is named this way lends its packages, but not its editable installs.
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run(python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", *options, package, cwd=home)
    where = run(python, "-c", "import lifeconv.flows as f; print(f.__file__)", cwd=home)
    assert Path(where.strip()).is_relative_to(home)
    return python.parent, Path(where.strip()).parents[1]


def test_an_installed_wheel_converts_the_sample(wheel, tmp_path):
    lifeconv = installed(wheel, tmp_path / "environment")[0] / "lifeconv"
    run(lifeconv, "sample", "book", cwd=tmp_path)
    convert = ["convert", "book", "--as-of", "2025-12-31", "--out", "store", "--direct"]
    run(lifeconv, *convert, cwd=tmp_path)
    assert (tmp_path / "store" / "report.html").stat().st_size > 0


def test_the_repository_installs_what_the_wheel_holds(repository, wheel, tmp_path):
    programs, package = installed(repository, tmp_path / "environment", "--no-compile")
    assert run(programs / "lifeconv", "--version", cwd=tmp_path).startswith("lifeconv ")
    with zipfile.ZipFile(wheel) as archive:
        for name in packed(wheel):
            # Git may change the ends of lines.
            lines = (package.parent / name).read_bytes().splitlines()
            assert lines == archive.read(name).splitlines(), name


def test_every_dependency_has_a_lower_bound_and_a_pin_within_it():
    lock = (ROOT / "requirements.lock").read_text()
    assert "://" not in lock
    pins = [Requirement(line) for line in lock.splitlines()]
    extras = PROJECT["project"]["optional-dependencies"].values()
    for line in [
        *PROJECT["project"]["dependencies"],
        *(each for extra in extras for each in extra),
    ]:
        wanted = Requirement(line)
        assert any(bound.operator == ">=" for bound in wanted.specifier), line
        versions = [
            bound.version
            for pin in pins
            if pin.name == canonicalize_name(wanted.name)
            for bound in pin.specifier
        ]
        assert versions and all(map(wanted.specifier.contains, versions)), f"{line}: run make lock"
