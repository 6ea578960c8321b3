"""The manual's examples run, and what is generated in it is up to date."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import reference

from gopf.cli.common import FLAGS
from gopf.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(python|sh)\n(.*?)^```")
SAVED = re.compile(r"# (\w+\.py)\n")


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    # The worked example has a test of its own.
    [page for page in PAGES if BLOCK.search(text_of(page)) and page.name != "extending.md"],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    """A block that begins with a file's name is saved; a command may state its exit code."""
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(text_of(page)):
        if saved := SAVED.match(code):
            Path(saved[1]).write_text(code)
        elif language == "python":
            exec(code, names)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            arguments = [
                p for a in arguments for p in ([*map(str, Path().glob(a))] if "*" in a else [a])
            ]
            expected = re.search(r"exit code (\d)", line)
            assert (program, main(arguments)) == ("gopf", int(expected[1]) if expected else 0), line


def test_the_reference_is_that_of_the_docstrings():
    assert text_of(reference.PAGE) == reference.page()


def test_every_page_is_listed_and_every_flag_described():
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in text_of(PAGES[0])] == []
    flags = ["--set" if name == "settings" else "--" + name.replace("_", "-") for name in FLAGS]
    assert [flag for flag in flags if f"`{flag}" not in text_of(ROOT / "docs/usage.md")] == []
