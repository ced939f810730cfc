"""Running tests in a copy of the project, so that no mutant ever touches the real one."""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).parents[2]
HOOKS = Path(__file__).with_name("hooks")


class Copy:
    """Its compiled code goes to a cache beside it, which all copies share."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.package = folder, folder / "model" / "richardsx"
        shutil.rmtree(folder, ignore_errors=True)
        left_out = shutil.ignore_patterns(".*", "__pycache__", "output", "build")
        shutil.copytree(ROOT, folder, ignore=left_out)

    def compile(self) -> None:
        """Write the bytecode, which is checked against its source by content and not by time."""
        command = [sys.executable, "-m", "compileall", "-q", "--invalidation-mode", "checked-hash"]
        subprocess.run([*command, self.package], check=True)

    @contextmanager
    def changed(self, file: str, change: Callable[[str], str]) -> Iterator[None]:
        """For a while, with the source of this file of the package changed."""
        path = self.package / file
        source = path.read_text("utf-8")
        path.write_text(change(source), "utf-8")
        try:
            yield
        finally:
            path.write_text(source, "utf-8")

    def run_tests(self, order: dict[str, object], *flags: str, **variables: str) -> list[dict]:
        """Give `hooks/mutation_plugin.py` its order, and return what it recorded of each test."""
        records = self.folder / "records.jsonl"
        records.write_text("")
        (self.folder / "order.json").write_text(json.dumps(order))
        variables |= {
            "PYTHONPATH": f"{self.package.parent}{os.pathsep}{HOOKS}",
            "XDG_CACHE_HOME": str(self.folder.parent / "cache"),
        }
        command = [sys.executable, "-m", "pytest", "-p", "mutation_plugin", "--tb=line", *flags]
        with (self.folder / "pytest.log").open("w") as log:
            tests = subprocess.Popen(
                [*command, "--basetemp", self.folder / "scratch"],
                cwd=self.folder,
                env=os.environ | variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            try:
                tests.wait()
            finally:
                # A process that a mutant has sent into an endless loop would outlive its test.
                with suppress(ProcessLookupError):
                    os.killpg(tests.pid, signal.SIGTERM)
        return [json.loads(line) for line in records.read_text().splitlines()]
