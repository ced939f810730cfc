"""The pytest plugin that follows `order.json` and writes `records.jsonl`. See copies.py.

An order with `limits` names the tests to run, in turn, and the seconds after which each hangs.
An order with a `size` asks for the lines that each test reaches, of so many.
"""

import faulthandler
import json
import os
import sys
import time
from collections.abc import Generator
from functools import wraps
from pathlib import Path

import pytest
from sitecustomize import note_lines

ORDER = json.loads(Path("order.json").read_text())
RECORDS = Path("records.jsonl").resolve()


def record(**entries: object) -> None:
    with RECORDS.open("a") as file:
        file.write(json.dumps(entries) + "\n")


def flows_in(summary: dict) -> list[list[float]]:
    """Those of the water, and those of each solute."""
    budgets = [summary, *summary.get("solutes", {}).values()]
    return [[*each["boundaries"].values(), *each["sinks"].values()] for each in budgets]


class Recorder:
    def __init__(self) -> None:
        self.outcome, self.reached, self.flows = "", None, []

    def pytest_collection_finish(self) -> None:
        from richardsx import Simulation

        finish = Simulation.result

        @wraps(finish)
        def finish_and_note(run: Simulation) -> object:
            result = finish(run)
            self.flows += flows_in(result.summary)
            return result

        Simulation.result = finish_and_note

    def pytest_collection(self) -> None:
        if "size" in ORDER:
            path = Path(f"reached-{os.getpid()}").resolve()
            path.write_bytes(bytes(ORDER["size"]))
            os.environ["MUTATION_REACHED"] = str(path)

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        if "limits" in ORDER:
            by_name = {item.nodeid: item for item in items}
            items[:] = [by_name[name] for name in ORDER["limits"] if name in by_name]
        else:
            self.reached = note_lines()

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            record(test=report.nodeid, outcome="error")

    def pytest_runtest_makereport(self, call: pytest.CallInfo) -> None:
        if call.excinfo and call.excinfo.errisinstance(pytest.skip.Exception):
            self.outcome = "skipped"
        elif call.excinfo:
            is_assertion = call.excinfo.errisinstance((AssertionError, pytest.fail.Exception))
            self.outcome = "assertion" if is_assertion else "error"

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        record(test=item.nodeid)
        self.outcome, self.flows = "passed", []
        started, lines = time.perf_counter(), []
        if self.reached:
            from richardsx.soils.nodal_code import law_source

            # A law's lines would otherwise be reached only by the first test that uses it.
            law_source.cache_clear()
            self.reached[:] = bytes(len(self.reached))
            sys.monitoring.restart_events()
        else:
            limit = ORDER["limits"][item.nodeid]
            faulthandler.dump_traceback_later(limit, exit=True, file=sys.__stderr__)
        result = yield
        if self.reached:
            lines = [line for line, is_reached in enumerate(self.reached[:]) if is_reached]
        seconds = time.perf_counter() - started
        record(
            test=item.nodeid, outcome=self.outcome, seconds=seconds, lines=lines, flows=self.flows
        )
        return result


def pytest_configure(config: pytest.Config) -> None:
    config.pluginmanager.register(Recorder())
