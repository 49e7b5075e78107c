"""The manual's code runs, and the examples give their known answers."""

import doctest
import importlib
import re
import runpy
import shlex
import shutil
import signal

import pytest

import geoqae as gq
from geoqae.cli import app, execute
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = sorted((ROOT / "geoqae").rglob("*.py"))


def blocks(page):
    return re.findall(
        r"^```(python|sh|console)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_manuals_code(page, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    for language, code in blocks(page):
        if language == "python":
            exec(code, {})
        for line in re.findall(r"^(?:\$ )?geoqae (.*)", code.replace("\\\n", ""), re.MULTILINE):
            capsys.readouterr()
            assert execute(shlex.split(line)) == 0, line
        if language == "console":
            assert capsys.readouterr().out == code.split("\\\n")[-1].partition("\n")[2]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_examples_end_near_their_known_answer(path, capsys):
    handler = signal.getsignal(signal.SIGINT)
    runpy.run_path(str(path))
    signal.signal(signal.SIGINT, handler)
    found, exact = re.search(r"([\d.]+) \(exact: ([\d.]+)\)\n$", capsys.readouterr().out).groups()
    assert float(found) == pytest.approx(float(exact), rel=0.01)


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>> " in path.read_text()], ids=lambda path: path.name
)
def test_docstring_examples(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    failed, tried = doctest.testmod(module)
    assert failed == 0 < tried


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_reference_has_every_public_name_and_command():
    reference = (ROOT / "docs" / "reference.md").read_text()
    commands = [command.callback.__name__ for command in app.registered_commands]
    assert [name for name in (*gq.__all__, *commands) if f"`{name}`" not in reference] == []
    assert all(getattr(gq, name) for name in gq.__all__)


def test_the_adapter_page_has_every_name_of_its_module():
    page = (ROOT / "docs" / "adapters.md").read_text()
    assert [name for name in gq.adapter.__all__ if f"`{name}`" not in page] == []
