"""A page's examples run in order in an empty folder, and give the numbers that the page quotes.

A block whose first line is a comment with a file's name is that file, `sh` blocks are commands,
and `python` blocks are one script. `console` blocks are too slow, or need what is not here.
The prose after each block that runs quotes a result, which `headlines/manual.py` checks.
"""

import re
import shlex
import signal
from pathlib import Path

import pytest
from builders import ROOT, launch
from headlines import column_peer
from headlines.expectations import Outcome, by_hand, numbers_in
from headlines.manual import HEADLINES, Headline, Regression

from richardsx.commands.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each block's language and text, and the prose from there to the next block or heading."""
    block = r"^```(toml|text|sh|python)\n(.*?)^```\n(.*?)(?=^```|^#|\Z)"
    return re.findall(block, page.read_text("utf-8"), re.M | re.S)


def headlines_in(prose, page):
    return [each for each in HEADLINES.get(page.name, []) if numbers_in(prose, each.phrase)]


def run_command(words):
    if words[0] == "richardsx":
        assert main(words[1:]) == 0
        return
    ranks = 1
    if words[:2] == ["mpirun", "-n"]:
        ranks, words = int(words[2]), words[3:]
    done = launch(*words, ranks=ranks, cwd=Path.cwd())
    assert done.returncode == 0, done.stderr
    print(done.stdout)


def in_its_tier(page):
    """One cheap page keeps the running of examples in the quick tier."""
    marks = [pytest.mark.quick] if page.name == "case-file.md" else []
    return pytest.param(page, marks=marks, id=page.name)


@pytest.mark.parametrize("page", [in_its_tier(page) for page in PAGES if blocks(page)])
def test_the_examples_give_the_numbers_on_their_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    names = {"__name__": "__main__"}
    misses = []
    for language, text, prose in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for line in text.splitlines():
                run_command(shlex.split(line))
        else:
            (tmp_path / re.match(r"(?:#|//) (\S+)\n", text)[1]).write_text(text, encoding="utf-8")
        outcome = Outcome(tmp_path, capsys.readouterr().out, names)
        for headline in headlines_in(prose, page):
            misses += headline.misses(prose, outcome)
    assert not misses, "\n".join(misses)


@pytest.mark.parametrize("page", [*filter(blocks, PAGES)], ids=lambda page: page.name)
def test_every_example_is_followed_by_a_headline(page):
    for language, text, prose in blocks(page):
        if language in ("sh", "python"):
            assert headlines_in(prose, page), f"no checked number follows:\n{text}"


@pytest.mark.parametrize("name", HEADLINES)
def test_every_headline_stands_once_on_its_page(name):
    prose = "".join(prose for *_, prose in blocks(ROOT / "docs" / name))
    for headline in HEADLINES[name]:
        assert len(numbers_in(prose, headline.phrase)) == 1, headline.phrase
        assert ("about #" in headline.phrase.lower()) == bool(headline.about), headline.phrase


@pytest.mark.parametrize(
    ("written", "about", "check", "holds"),
    [
        ("1,234.6", 0, Regression("a sample"), True),
        ("1,234.5", 0, Regression("a sample"), False),
        ("1,234.60", 0, Regression("a sample"), False),
        ("−1,234.6", 0, Regression("a sample"), False),
        ("1.23e3", 0, Regression("a sample"), True),
        ("1,230", 0.01, Regression("a sample"), True),
        ("1,220", 0.01, Regression("a sample"), False),
        ("1,234.6", 0, by_hand(1234.6, "a sample"), False),
    ],
)
def test_a_headline_misses_when_its_page_or_its_source_differs(written, about, check, holds):
    headline = Headline("takes # cm", lambda _: 1234.56, check, about)
    assert (headline.misses(f"It takes\n{written} cm.", None) == []) == holds


@pytest.mark.slow
def test_the_second_solver_gives_what_is_quoted_from_it():
    found = column_peer.values()
    quoted = column_peer.QUOTED
    assert {name: found[name] for name in quoted} == pytest.approx(quoted, rel=1e-3)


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
