"""Which tests reach which lines, in their own process and on the ranks that they use.

Every line has one byte in a file that those processes share. `hooks/sitecustomize.py` sets it for
Python. In C a statement that sets it is put at the start of each block.
"""

import ast
import hashlib
import json
import os
import re
import shlex
import shutil
import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from copies import HOOKS, ROOT, Copy
from mutants import PARTS, Mutant, files_of, source_of, wrong_formulas


class Test(NamedTuple):
    """`flows` are those of each budget of the runs in the test's own process."""

    name: str
    seconds: float
    lines: frozenset[int]
    flows: list[list[float]]


class Reach:
    """It is kept in `folder`. Only the files of tests that have changed since are run again."""

    def __init__(self, folder: Path) -> None:
        files = [file for part in PARTS for file in files_of(part)]
        files += [mutant.file for mutant in wrong_formulas()]
        self.sources = {file: source_of(file) for file in files}
        self.offsets, self.size = {}, 0
        for file, source in self.sources.items():
            self.offsets[file] = self.size
            self.size += source.count("\n") + 2
        self.tests = [
            Test(each["test"], each["seconds"], frozenset(each["lines"]), each["flows"])
            for each in self._records(folder)
            if each["outcome"] == "passed"
        ]

    def tests_of(self, mutant: Mutant) -> list[Test]:
        """The tests that reach it, those first that promise most for their time.

        A test promises more the more of the mutant's file it reaches, and the less of the rest.
        A test's further parameters promise less than another test does.
        """
        lines = self._lines_of(mutant)
        start = self.offsets[mutant.file]
        whole_file = frozenset(range(start, start + self.sources[mutant.file].count("\n") + 2))
        by_function = defaultdict(list)
        for test in self.tests:
            if test.lines & lines:
                focus = len(test.lines & whole_file) / len(test.lines) ** 0.5
                by_function[test.name.split("[")[0]].append(((test.seconds + 0.05) / focus, test))
        ranked = [
            (cost * turn, test)
            for tests in by_function.values()
            for turn, (cost, test) in enumerate(sorted(tests), 1)
        ]
        return [test for _, test in sorted(ranked)]

    def _lines_of(self, mutant: Mutant) -> frozenset[int]:
        """The bytes that show whether a test has reached it."""
        source, start = self.sources[mutant.file], self.offsets[mutant.file]
        if mutant.file.endswith(".c"):
            around = [span for span in _blocks(source) if span[0] <= mutant.line <= span[1]]
            # A block's first line may begin with a condition, which is part of the block outside.
            inner = [span for span in around if span[0] < mutant.line] or around
            if inner:
                return frozenset({start + max(inner)[0]})
            return self._uses_of(re.findall(r"\b[A-Z][A-Z_]+\b", mutant.old), mutant.file)
        tree = ast.parse(source)
        around = [
            node
            for node in ast.walk(tree)
            if isinstance(node, ast.stmt) and node.lineno <= mutant.line <= node.end_lineno
        ]
        statement = around[-1]
        if any(isinstance(node, ast.FunctionDef) for node in around):
            is_compound = hasattr(statement, "body") and not isinstance(statement, ast.FunctionDef)
            last = mutant.line if is_compound else statement.end_lineno
            return frozenset(range(start + statement.lineno, start + last + 1))
        stored = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
        names = [node.id for node in stored if isinstance(node.ctx, ast.Store)]
        return self._uses_of(names, mutant.file)

    def _uses_of(self, names: list[str], home: str) -> frozenset[int]:
        """A constant is reached where it is used. Failing that, anywhere in its file."""
        found = set()
        for file, source in self.sources.items():
            blocks = _blocks(source) if file.endswith(".c") else []
            for line, text in enumerate(source.split("\n"), 1):
                if set(names) & set(re.findall(r"\w+", text)):
                    starts = [first for first, last in blocks if first <= line <= last]
                    found.add(self.offsets[file] + max(starts, default=line))
        if any(test.lines & found for test in self.tests):
            return frozenset(found)
        start = self.offsets[home]
        return frozenset(range(start, start + self.sources[home].count("\n") + 2))

    def _records(self, folder: Path) -> list[dict]:
        kept = folder / f"reach-{_digest(json.dumps(self.sources))}.json"
        by_file = json.loads(kept.read_text()) if kept.exists() else {}
        digests = {
            path.relative_to(ROOT).as_posix(): _digest(path.read_text("utf-8"))
            for path in sorted((ROOT / "tests").rglob("test_*.py"))
        }
        if stale := [f for f, now in digests.items() if by_file.get(f, {}).get("digest") != now]:
            print(f"Finding the lines that {len(stale)} files of tests reach.", flush=True)
            records = self._measure(Copy(folder / "reach"), stale)
            for file in stale:
                own = [each for each in records if each["test"].startswith(f"{file}::")]
                by_file[file] = {"digest": digests[file], "records": own}
            kept.write_text(json.dumps(by_file))
        return [each for file in digests for each in by_file[file]["records"]]

    def _measure(self, copy: Copy, test_files: list[str]) -> list[dict]:
        for file, source in self.sources.items():
            if file.endswith(".c"):
                (copy.package / file).write_text(_marked(source, self.offsets[file]), "utf-8")
        copy.compile()
        offsets = {str(copy.package / file): offset for file, offset in self.offsets.items()}
        compiler = os.environ.get("CC") or shutil.which("cc", path=Path(sys.executable).parent)
        records = copy.run_tests(
            {"size": self.size},
            *("-m", "not slow and not wrong_key", *test_files),
            MUTATION_OFFSETS=json.dumps(offsets),
            CC=f"{compiler or 'cc'} -include {shlex.quote(str(HOOKS / 'reached.h'))}",
        )
        records = [each for each in records if "outcome" in each]
        for each in records:
            if each["outcome"] not in ("passed", "skipped"):
                print(f"Left out, as it fails without a mutant: {each['test']}")
        return records


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _block_starts(source: str) -> list[int]:
    """The place just after the opening brace of each function, loop and branch in C."""
    return [brace.end() for brace in re.finditer(r"(\)|else|do) \{", source)]


def _blocks(source: str) -> list[tuple[int, int]]:
    """The first and last line of each."""
    starts, opened, found = set(_block_starts(source)), [], []
    for brace in re.finditer("[{}]", source):
        if brace[0] == "{":
            opened.append(brace.end())
        elif (start := opened.pop()) in starts:
            found.append((source.count("\n", 0, start) + 1, source.count("\n", 0, brace.end()) + 1))
    return found


def _marked(source: str, offset: int) -> str:
    for start in reversed(_block_starts(source)):
        byte = offset + source.count("\n", 0, start) + 1
        source = f"{source[:start]} reached_lines[{byte}] = 1;{source[start:]}"
    return source
