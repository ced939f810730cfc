"""Mutation testing: the share of small mistakes in the code that computes that the tests catch.

It needs the `mutation` extra. Each mutant meets the tests that reach its line, until one fails or
the time is up, so the whole suite catches at least as many. A survivor needs a new test, or else an
entry in `known.toml` that says why it changes no result.
"""

import argparse
import json
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

from copies import Copy
from mutants import Mutant, sample, wrong_formulas
from reach import Reach, Test

TARGET = 0.9
# A test hangs if it takes so many times its usual time, after the seconds that compiling may take.
PATIENCE, COMPILING = 5, 30
# Most mutants fall to their first few tests. Those run alone, which saves collecting the rest.
FIRST_TESTS = 12
# A budget with less flow than this is that of water at rest.
ROUND_OFF = 1e-9
SURVIVED, HARMLESS = "survived", "harmless"
WAYS_TO_FALL = {"assertion": "by an assertion", "error": "by an error", "": "by a crash or a hang"}
_PASSES_UNCHANGED: dict[str, bool] = {}


class Verdict(NamedTuple):
    mutant: Mutant
    outcome: str
    detail: str


def judge(mutant: Mutant, tests: list[Test], seconds: float, copy: Copy) -> Verdict:
    if reason := mutant.why_harmless():
        return Verdict(mutant, HARMLESS, reason)
    before = accumulate((test.seconds for test in tests), initial=0.0)
    chosen = [test for test, spent in zip(tests, before, strict=False) if spent < seconds]
    records = []
    for batch in filter(None, (chosen[:FIRST_TESTS], chosen[FIRST_TESTS:])):
        with copy.changed(mutant.file, mutant.applied_to):
            records += run(batch, copy)
        if (outcome := records[-1].get("outcome", "")) in WAYS_TO_FALL:
            failed = next((test for test in batch if test.name == records[-1]["test"]), batch[0])
            if passes_unchanged(failed, copy):
                return Verdict(mutant, WAYS_TO_FALL[outcome], failed.name)
            print(f"Left out, as it fails without a mutant: {failed.name}")
            return judge(mutant, [test for test in tests if test != failed], seconds, copy)
    met = f"{len(chosen)} of the {len(tests)} tests that reach it"
    return Verdict(mutant, SURVIVED, f"{met}; {change_in_flows(chosen, records)}")


def passes_unchanged(test: Test, copy: Copy) -> bool:
    """A test that has come to fail by itself would seem to catch every mutant."""
    if test.name not in _PASSES_UNCHANGED:
        _PASSES_UNCHANGED[test.name] = run([test], copy)[-1].get("outcome") == "passed"
    return _PASSES_UNCHANGED[test.name]


def run(tests: list[Test], copy: Copy) -> list[dict]:
    """Their records, up to the first that fails."""
    limits = {test.name: COMPILING + PATIENCE * test.seconds for test in tests}
    files = dict.fromkeys(test.name.split("::")[0] for test in tests)
    records = copy.run_tests({"limits": limits}, "-x", "-n", "0", *files)
    return records or [{"test": tests[0].name, "outcome": "error"}]


def change_in_flows(tests: list[Test], records: list[dict]) -> str:
    """The evidence on whether a survivor matters: by how much the tests' budgets have moved."""
    now, changes = {each["test"]: each.get("flows", []) for each in records}, [0.0]
    # A fixture's runs count for whichever test first needs it, so their number may differ.
    for test in (each for each in tests if len(each.flows) == len(now.get(each.name, []))):
        for before, after in zip(test.flows, now.get(test.name, []), strict=True):
            if len(before) == len(after) and (gross := sum(map(abs, before))) > ROUND_OFF:
                changes.append(sum(abs(a - b) for a, b in zip(before, after, strict=True)) / gross)
    return f"{len(changes) - 1} budgets moved by at most {max(changes):.0e}"


def judge_all(mutants: list[Mutant], folder: Path, seconds: float, jobs: int) -> list[Verdict]:
    reach, idle = Reach(folder), SimpleQueue[Copy]()
    for job in range(jobs):
        copy = Copy(folder / f"copy-{job}")
        copy.compile()
        idle.put(copy)

    def judge_in_an_idle_copy(mutant: Mutant) -> Verdict:
        copy = idle.get()
        verdict = judge(mutant, reach.tests_of(mutant), seconds, copy)
        idle.put(copy)
        print(f"{mutant}\n    {verdict.outcome}: {verdict.detail}", flush=True)
        return verdict

    with ThreadPoolExecutor(jobs) as pool:
        return [*pool.map(judge_in_an_idle_copy, mutants)]


def report(verdicts: list[Verdict]) -> float:
    """Print a row for each part, and return the share caught of those that are not harmless."""
    columns = [*WAYS_TO_FALL.values(), SURVIVED, HARMLESS]
    print(f"\n| part | {' | '.join(columns)} | caught |\n{'| --- ' * (len(columns) + 2)}|")
    for part in [*dict.fromkeys(each.mutant.part for each in verdicts), "all"]:
        counts = Counter(each.outcome for each in verdicts if part in ("all", each.mutant.part))
        share = 1 - counts[SURVIVED] / max(counts.total() - counts[HARMLESS], 1)
        print(f"| {part} | {' | '.join(str(counts[each]) for each in columns)} | {share:.0%} |")
    return share


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, help="draw a sample, in place of the wrong formulas")
    parser.add_argument("--count", type=int, default=153, help="the size of the sample")
    parser.add_argument("--again", action="store_true", help="or try the last run's survivors")
    parser.add_argument("--seconds", type=float, default=30, help="of tests for each mutant")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="mutants at a time")
    work = Path(tempfile.gettempdir(), f"richardsx-mutation-{os.getuid()}")
    parser.add_argument("--work", type=Path, default=work, help="for copies, and to keep the reach")
    given = parser.parse_args()

    given.work.mkdir(parents=True, exist_ok=True)
    survivors = given.work / "survivors.json"
    if given.again:
        kept = json.loads(survivors.read_text()) if survivors.exists() else []
        mutants = [*filter(None, (Mutant(**each).in_todays_code() for each in kept))]
    else:
        mutants = wrong_formulas() if given.seed is None else sample(given.count, given.seed)
    if not mutants:
        parser.error("there is no mutant to try. Draw a sample with --seed.")
    verdicts = judge_all(mutants, given.work.resolve(), given.seconds, given.jobs)
    survivors.write_text(json.dumps([vars(v.mutant) for v in verdicts if v.outcome == SURVIVED]))
    return int(report(verdicts) < (1 if given.seed is None else TARGET))


if __name__ == "__main__":
    sys.exit(main())
