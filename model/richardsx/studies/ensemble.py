"""Running a study's members on groups of ranks."""

import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.case.record import fingerprint, plain_value
from richardsx.meshing.domain import Domain
from richardsx.results.result import Result
from richardsx.running.identity import identity
from richardsx.runtime.errors import CaseError, RichardsxError
from richardsx.runtime.parallel import MPI, Comm, on_root, together
from richardsx.simulation import simulate
from richardsx.storage.lock import FolderLock
from richardsx.storage.store import Store, replace_file
from richardsx.studies.design import FORMAT_VERSION, Study
from richardsx.studies.statistics import FIELDS, gather_study, member_name
from richardsx.studies.study_result import StudyResult

# The keys that decide what each member is.
_DESIGN = ("sweeps", "samples", "fields", "members", "sampling", "seed")

type Measure = Callable[[Result], Mapping[str, float]]


def run_study(
    study: Study,
    out: str | Path,
    *,
    measure: Measure | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> StudyResult:
    """Run the members that `out` does not have yet, and gather the table and the statistics.

    `measure` adds quantities of the user's own from each member's result.
    """
    folder, plan = Path(out).absolute(), study.plan()
    if comm.size % study.ranks_per_member:
        problem = f"does not divide the {comm.size} ranks. Change one or the other."
        raise CaseError(problem, "ranks_per_member", study.source)
    store, groups = Store(folder / "members"), comm.size // study.ranks_per_member
    group = comm.rank // study.ranks_per_member
    runner = _Runner(study, MPI.Intracomm(comm.Split(group)), folder, measure)

    def check() -> None:
        for index in done[group::groups]:
            runner.require_same(index, plan[index], store)

    def work() -> None:
        for index in sorted({*range(study.size)} - {*done})[group::groups]:
            status = runner.run(index, plan[index], store)
            if progress and runner.comm.rank == 0:
                print(f"member {index + 1} of {len(plan)}: {status}", file=sys.stderr, flush=True)

    try:
        with FolderLock(folder, comm):
            done = comm.bcast(on_root(comm, lambda: _begin(study, folder, store)))
            together(comm, check)
            together(comm, work)
            on_root(comm, lambda: gather_study(study, plan, folder))
    except OSError as error:
        raise RichardsxError(
            f"{folder}: cannot write the study: {error}. Make room and run it again."
        ) from None
    finally:
        runner.comm.Free()
    return StudyResult(folder, comm.rank == 0)


def _begin(study: Study, folder: Path, store: Store) -> list[int]:
    design = {key: plain_value(value, defaults=False) for key, value in study if key in _DESIGN}
    record = design | {"format_version": FORMAT_VERSION, "case": fingerprint(study.case)}
    path = folder / "study.json"
    if path.exists():
        try:
            earlier = json.loads(path.read_text(encoding="utf-8"))
            changed = [key for key in earlier if earlier[key] != record.get(key)]
        except (ValueError, TypeError):
            raise CaseError("is damaged. Choose another --out.", file=path) from None
        if changed:
            problem = f"differs from that of the study in {folder}. Choose another --out."
            raise CaseError(problem, changed[0], study.source)
    replace_file(path, json.dumps(record, indent=1) + "\n")
    return [index for index in range(study.size) if member_name(index) in store]


class _Runner:
    """One group of ranks. It keeps its mesh for as long as members share it."""

    def __init__(self, study: Study, comm: Comm, folder: Path, measure: Measure | None) -> None:
        self.study, self.comm, self.folder, self.measure = study, comm, folder, measure
        self._shape: object = None

    def require_same(self, index: int, values: dict[str, Any], store: Store) -> None:
        """Refuse to go on if a file that a stored member read has changed since."""
        try:
            with store.opened(member_name(index)) as file:
                stored = json.loads(file.attrs.get("identity", "{}"))
        except (OSError, ValueError):
            return
        if stored:
            case = self.study.member(values)
            now = identity(case, self._domain(case))
            for key in (key for key in stored if stored[key] != now.get(key) and key != "title"):
                problem = f"has changed since member {index + 1} in {self.folder} was run."
                raise CaseError(f"{problem} Choose another --out.", key, self.study.source)

    def run(self, index: int, values: dict[str, Any], store: Store) -> str:
        name, arrays, known = member_name(index), {}, {}
        try:
            case = self.study.member(values)
            out = self.folder / "runs" / name if self.study.keep_runs else None
            domain = self._domain(case)
            known = identity(case, domain)
            result = simulate(case, out, resume=True, comm=self.comm, _domain=domain)
        except RichardsxError as error:
            if getattr(error, "interrupted", False):
                raise
            record: dict[str, Any] = {"status": "failed", "message": str(error), "rows": []}
        else:
            mesh = known["mesh"] + known["regions"] + known["time"]
            record = {"status": "finished", "message": "", "rows": self._rows(result)}
            record |= {"mesh": mesh, "times": result.times.tolist(), "unit": result.budget.unit}
            arrays = {
                key: np.array([result.field(key, time) for time in result.times], np.float32)
                for key in FIELDS
            }
            on_root(self.comm, lambda: self._keep_mesh(result, mesh, index))
        about = {"format_version": FORMAT_VERSION, "record": json.dumps(record)}
        about["identity"] = json.dumps(known)
        on_root(self.comm, lambda: store.save(MPI.COMM_SELF, name, arrays, about))
        return f"{record['status']} {record['message']}".strip()

    def _domain(self, case: Case) -> Domain:
        lines = [each.line for each in case.boundaries]
        shape = case.mesh, case.regions, list(case.soils), lines, case.has_bedding
        if shape != self._shape:
            self._last_domain, self._shape = Domain(case, self.comm), shape
        return self._last_domain

    def _keep_mesh(self, result: Result, mesh: str, index: int) -> None:
        path = self.folder / "members" / f"mesh-{mesh}.h5"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            # Another group may be writing the same mesh just now.
            draft = path.with_suffix(f".{index}.part")
            draft.write_bytes(result.store.content("mesh"))
            draft.replace(path)

    def _rows(self, result: Result) -> list[tuple[str, str, float, float]]:
        summary, budget = result.summary, result.budget
        found = {
            "inflow": budget.boundaries | budget.sinks,
            "section": summary["sections"],
            "storage": {"final": budget.final_storage, "change": budget.stored},
            "solver": {key: summary[key] for key in ("balance_error", "nonlinear_iterations")},
            "measure": self.measure(result) if self.measure else {},
        }
        rows = [
            (what, name, summary["time"], float(value))
            for what, each in found.items()
            for name, value in each.items()
        ]
        for name, probe in result.probes.items():
            rows += [
                (what, name, time, value)
                for time in result.times.tolist()
                for what, value in zip(("head", "water_content"), probe.at(time), strict=True)
            ]
        return rows
