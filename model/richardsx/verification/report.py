"""`richardsx verify`: every published benchmark, ours beside theirs, as a Markdown page."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from richardsx.errors import CaseError, suggest
from richardsx.results.markdown import table
from richardsx.verification import checks
from richardsx.verification.catalogue import example, expected

INTRODUCTION = """\
# Verification

This page is the output of `./run richardsx verify`. Runs use the default settings unless a
heading says otherwise. A source of `reference` is an independent serial prototype on a finer
mesh with small steps. Values are in each case's units.
"""


def _sections() -> dict[str, tuple[str, Callable[[], Iterator[checks.Check]]]]:
    cases = dict.fromkeys(row.case for row in expected())
    return {
        **{name: (f"{example(name).title}.", partial(checks.case_checks, name)) for name in cases},
        **{study.__name__: (study.__doc__ or "", study) for study in checks.STUDIES},
    }


def verify(prefixes: Sequence[str], say: Callable[[str], None]) -> bool:
    """Run the benchmarks whose names start with any of `prefixes`, or all. Do all pass?"""
    sections = _sections()
    for prefix in prefixes:
        if not any(name.startswith(prefix) for name in sections):
            raise CaseError(f'there is no benchmark "{prefix}". {suggest(prefix, sections)}')
    say(INTRODUCTION)
    verdicts = []
    for name, (about, run) in sections.items():
        if name.startswith(tuple(prefixes) or ""):
            found = list(run())
            verdicts += [check.passed for check in found]
            rows = table(["what", "ours", "theirs", "source", ""], [check.row() for check in found])
            say(f"## {name}\n\n{about}\n\n{rows}\n")
    say(f"{sum(verdicts)} of {len(verdicts)} checks hold.")
    return all(verdicts)
