"""The examples in the README and the docs. A `text` block is the output of the block before it."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import asian_mpdata
from asian_mpdata import paper, reference
from asian_mpdata.cli import main
from asian_mpdata.conventions.products import TERMS
from asian_mpdata.desk.schema.doubts import KINDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands():
    """Those that price trades. The paper's commands and Dask have slow tests of their own."""
    scripts = "".join(text for page in PAGES for kind, text in blocks(page) if kind == "sh")
    return [
        shlex.split(line, comments=True)[1:]
        for line in scripts.replace("\\\n", " ").splitlines()
        if line.startswith(
            tuple(f"asian-mpdata {verb}" for verb in ("price", "book", "risk", "fit"))
        )
        and "--scheduler" not in line
    ]


def python_pages():
    for page in PAGES:
        if code := "".join(text for kind, text in blocks(page) if kind == "python"):
            compiles = [pytest.mark.slow] if "Simulation(" in code else []
            yield pytest.param(page, id=page.stem, marks=compiles)


@pytest.mark.parametrize("page", list(python_pages()))
def test_python_examples_print_what_the_page_says(page, capsys):
    namespace, printed = {}, None
    for kind, text in blocks(page):
        if kind == "python":
            exec(text, namespace)
            printed = capsys.readouterr().out
            assert all(shown in printed for shown in re.findall(r"print\(.*# ([\d.]+)", text))
        elif kind == "text":
            assert printed == text


@pytest.mark.parametrize("arguments", commands(), ids=lambda arguments: arguments[0])
def test_commands_succeed(arguments, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "example", tmp_path / "docs" / "example")
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "console" in dict(blocks(page))], ids=lambda page: page.stem
)
def test_commands_print_what_the_page_shows(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "example", tmp_path / "docs" / "example")
    monkeypatch.chdir(tmp_path)
    sessions = "".join(text for kind, text in blocks(page) if kind == "console")
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", sessions, re.MULTILINE):
        printed = CliRunner().invoke(main, shlex.split(command)[1:], catch_exceptions=False).output
        pattern = ".*".join(map(re.escape, shown.replace("…\n", "…").split("…")))
        assert re.fullmatch(pattern, printed, re.DOTALL), printed


def test_every_kind_of_note_and_every_term_of_a_product_is_explained():
    for names, page in (KINDS, "checking.md"), (TERMS, "products.md"):
        text = (ROOT / "docs" / page).read_text("utf-8")
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https:)([^)"]+)', page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_reference_lists_every_public_name():
    listed = re.findall(r":: asian_mpdata\.(\S+)", (ROOT / "docs" / "api.rst").read_text("utf-8"))
    public = {*asian_mpdata.__all__, *(f"paper.{name}" for name in paper.__all__)}
    public |= {f"reference.{name}" for name in reference.__all__}
    assert public - {"reference"} <= set(listed)
