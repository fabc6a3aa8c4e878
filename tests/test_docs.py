"""The examples in the README and the manual, each page in a folder with the example desk.

A `text` block is the output of the Python before it. In a `console` block, … stands for any text.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest
import write_commands
from click.testing import CliRunner

import asian_mpdata
from asian_mpdata import paper, reference
from asian_mpdata.cli import main
from asian_mpdata.conventions.products import TERMS
from asian_mpdata.desk.example import write_example
from asian_mpdata.desk.schema.book import BOOK
from asian_mpdata.desk.schema.notes import KINDS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page, *kinds):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(kind, text.replace("\\\n", " ")) for kind, text in found if kind in kinds]


def pages_with(*kinds, slow=False):
    for page in PAGES:
        if text := "".join(text for _, text in blocks(page, *kinds)):
            marks = [pytest.mark.slow] if slow or "Simulation(" in text else []
            # These compile one scheme on PyMPDATA, so one worker should have them all.
            marks += [pytest.mark.xdist_group("simulation")] * ("Options(n_iters" in text)
            yield pytest.param(page, id=page.relative_to(ROOT).as_posix(), marks=marks)


def commands(page):
    """Each command, with any output that the page shows for it."""
    for kind, text in blocks(page, "sh", "console"):
        pattern = r"^\$ (.*)\n((?:[^$].*\n)*)" if kind == "console" else "(.+)()"
        for line, shown in re.findall(pattern, text, re.MULTILINE):
            *firsts, last = line.split(" && ")
            yield from (*((each, "") for each in firsts), (last, shown))


def invoke(command):
    arguments = shlex.split(command, comments=True)[1:]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.fixture
def desk_folder(tmp_path, monkeypatch):
    write_example(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", list(pages_with("python")))
def test_python_examples_print_what_the_page_says(page, capsys, desk_folder):
    namespace, printed = {}, None
    for kind, text in blocks(page, "python", "text"):
        if kind == "python":
            exec(text, namespace)
            printed = capsys.readouterr().out
            assert all(shown in printed for shown in re.findall(r"print\(.*# ([\d.]+)", text))
        else:
            assert printed == text


@pytest.mark.parametrize("page", list(pages_with("sh", "console", slow=True)))
def test_commands_succeed_and_print_what_the_page_shows(page, desk_folder):
    for _, text in blocks(page, "python"):
        if "write_text(" in text:  # It writes a file for the page's commands.
            exec(text, {})
    for command, shown in commands(page):
        if command.startswith("cd "):
            os.chdir(command[3:])
        # The paper's commands and Dask have slow tests of their own.
        elif re.match("asian-mpdata (?!paper|convergence|.*--scheduler)", command):
            result = invoke(command)
            pattern = ".*".join(map(re.escape, shown.replace("…\n", "…").split("…")))
            is_right = re.fullmatch(pattern, result.output, re.S) if shown else not result.exit_code
            assert is_right, result.output


@pytest.mark.parametrize("page", list(pages_with("csv")))
def test_excerpts_are_from_the_example_desk(page, desk_folder):
    files = [path.read_text("utf-8") for path in desk_folder.rglob("*.csv")]
    for _, excerpt in blocks(page, "csv"):
        assert any(text.startswith(excerpt) for text in files), excerpt


@pytest.mark.parametrize(
    "command",
    [
        "book docs/example/book.csv --history docs/example/history.csv",
        "risk docs/example/desk/trades.csv --market docs/example/desk/market "
        "--history OIL=docs/example/desk/settlements.csv",
        "book docs/example/wti/trades.csv --market docs/example/wti/market "
        "--settings docs/example/wti/desk.toml --strict",
    ],
)
def test_the_examples_of_earlier_releases_still_run(command, desk_folder):
    shutil.copytree(DOCS / "example", desk_folder / "docs" / "example")
    assert invoke(f"asian-mpdata {command} --date 2027-03-15").exit_code == 0


def test_ci_runs_the_readmes_test_command():
    install, test = blocks(ROOT / "README.md", "sh")[0][1].splitlines()
    assert f"\n{test} || exit\n" in (ROOT / ".ci" / "run").read_text("utf-8")
    assert f"/{install.split()[-1]}/" in (ROOT / ".gitignore").read_text("utf-8").split()


def test_every_note_column_and_term_of_a_product_is_explained():
    columns = BOOK.columns.keys() - {"instrument", "fixed_price", "per"}
    for names, page in (KINDS, "settings"), (TERMS, "products"), (columns, "trades"):
        pages = [page, "deals", "path-dependent"] if page == "trades" else [page]
        text = "".join((DOCS / "desk" / f"{each}.md").read_text("utf-8") for each in pages)
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))], ids=lambda p: p.stem
)
def test_links_lead_somewhere(page):
    for link in re.findall(
        r'(?:\]\(|<img src=")(?!https:)([\w./#-]+)[)"]', page.read_text("utf-8")
    ):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page_and_the_gallery_every_notebook():
    readme, gallery = (page.read_text("utf-8") for page in (PAGES[0], DOCS / "gallery.md"))
    pages = {page.relative_to(ROOT).as_posix() for page in PAGES[1:]} - {"docs/index.md"}
    assert [page for page in pages if f"({page})" not in readme] == []
    assert [path for path in ROOT.glob("notebooks/*.ipynb") if path.name not in gallery] == []


def test_the_command_reference_has_every_flag():
    """Click's versions wrap and bracket the text in their own ways, so only words are compared."""
    saved, current = write_commands.PAGE.read_text("utf-8"), write_commands.page()
    assert re.findall(r"[a-z]+", saved) == re.findall(r"[a-z]+", current)


def test_the_reference_lists_every_public_name():
    text = (DOCS / "reference" / "api.rst").read_text("utf-8")
    public = {*asian_mpdata.__all__, *(f"paper.{name}" for name in paper.__all__)}
    public |= {f"reference.{name}" for name in reference.__all__}
    assert public - {"reference"} <= set(re.findall(r":: asian_mpdata\.(\S+)", text))
