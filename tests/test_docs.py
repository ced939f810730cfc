"""A page's examples run in order in an empty folder.

A block whose first line is a comment with a file's name is that file, `sh` blocks are commands,
and `python` blocks are one script. `console` blocks are too slow, or need what is not here.
"""

import re
import shlex
import signal

import pytest
from builders import ROOT, launch

from richardsx.commands.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(toml|text|sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_command(words):
    if words[0] == "richardsx":
        assert main(words[1:]) == 0
    else:
        done = launch(*words)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [*filter(blocks, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for line in text.splitlines():
                run_command(shlex.split(line))
        else:
            (tmp_path / re.match(r"(?:#|//) (\S+)\n", text)[1]).write_text(text, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []
