"""Running a study's members on groups of ranks."""

import json
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.case.record import GRADING_KEY, fingerprint, plain_value
from richardsx.meshing.domain import Domain
from richardsx.results.result import Result
from richardsx.running.identity import BEGAN_UNGRADED, identity, is_graded_by_default
from richardsx.running.meshes import Meshes
from richardsx.runtime.errors import CaseError, RichardsxError
from richardsx.runtime.parallel import MPI, Comm, echo, on_root, together
from richardsx.simulation import Simulation, simulate
from richardsx.storage.lock import FolderLock
from richardsx.storage.store import Store, replace_file
from richardsx.studies.batch import LEAST_MEMBERS, can_batch, run_batch
from richardsx.studies.design import FORMAT_VERSION, Study
from richardsx.studies.outcome import Outcome
from richardsx.studies.statistics import gather_study, member_name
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
    if is_graded_by_default(study.case) and comm.bcast(_began_ungraded(folder)):
        study = study.model_copy(update={"case": study.case.on_given_mesh()})
        echo(f"richardsx: {BEGAN_UNGRADED}", file=sys.stderr)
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
        # Batches follow from the members' numbers, so that no stop and no ranks change an answer.
        batched = not measure and can_batch(study) and min(study.batch, study.size) >= LEAST_MEMBERS
        size, missing = study.batch if batched else 1, {*range(study.size)} - {*done}
        batches = [range(study.size)[first : first + size] for first in range(0, study.size, size)]
        for batch in [each for each in batches if missing.intersection(each)][group::groups]:
            ready = runner.run_together({index: plan[index] for index in batch}) if batched else {}
            for index in sorted(missing.intersection(batch)):
                status = runner.run(index, plan[index], store, ready.get(index))
                if progress and runner.comm.rank == 0:
                    said = f"member {index + 1} of {len(plan)}: {status}"
                    print(said, file=sys.stderr, flush=True)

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


def _began_ungraded(folder: Path) -> bool:
    """All members must be solved alike. A damaged record is refused later."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return GRADING_KEY not in json.loads((folder / "study.json").read_bytes())["case"]
    return False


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
        self._last_start: tuple[Meshes, Result] | None = None

    def require_same(self, index: int, values: dict[str, Any], store: Store) -> None:
        """Refuse to go on if a file that a stored member read has changed since."""
        try:
            with store.opened(member_name(index)) as file:
                stored = json.loads(file.attrs.get("identity", "{}"))
        except (OSError, ValueError):
            return
        if stored:
            case = self.study.member(values)
            now = identity(case, self._meshes(case).given)
            for key in (key for key in stored if stored[key] != now.get(key) and key != "title"):
                problem = f"has changed since member {index + 1} in {self.folder} was run."
                raise CaseError(f"{problem} Choose another --out.", key, self.study.source)

    def run_together(self, plan: dict[int, dict[str, Any]]) -> dict[int, tuple[Case, Outcome]]:
        """Those of these members that finish as one system. A fault shows in a member's own run."""
        cases, outcomes = {}, {}
        for index, values in plan.items():
            with suppress(CaseError):
                cases[index] = self.study.member(values)
        with suppress(CaseError):
            outcomes = run_batch(cases, self._meshes(self.study.case))
        return {index: (cases[index], outcome) for index, outcome in outcomes.items()}

    def run(
        self, index: int, values: dict[str, Any], store: Store, ready: tuple[Case, Outcome] | None
    ) -> str:
        name, arrays, known, result = member_name(index), {}, {}, None
        meshed: Result | None = None
        try:
            case = ready[0] if ready else self.study.member(values)
            out = self.folder / "runs" / name if self.study.keep_runs else None
            meshes = self._meshes(case)
            known = identity(case, meshes.given)
            if ready:
                outcome = ready[1]
            else:
                result = simulate(case, out, resume=True, comm=self.comm, _meshes=meshes)
                # Each member adapts meshes of its own, but the statistics need the user's nodes.
                meshed = self._unstarted(case) if case.solver.accuracy else result
                outcome = Outcome.of(result, None if meshed is result else meshed.points)
        except RichardsxError as error:
            if getattr(error, "interrupted", False):
                raise
            record: dict[str, Any] = {"status": "failed", "message": str(error), "rows": []}
        else:
            mesh = known["mesh"] + known["regions"] + known["time"]
            rows = outcome.rows(self.measure(result) if self.measure and result else {})
            record = {"status": "finished", "message": "", "rows": rows}
            record |= {"mesh": mesh, "times": outcome.times, "unit": outcome.unit}
            arrays = {key: values.astype(np.float32) for key, values in outcome.fields.items()}
            on_root(self.comm, lambda: self._keep_mesh(case, meshed, mesh, index))
        about = {"format_version": FORMAT_VERSION, "record": json.dumps(record)}
        about["identity"] = json.dumps(known)
        on_root(self.comm, lambda: store.save(MPI.COMM_SELF, name, arrays, about))
        return f"{record['status']} {record['message']}".strip()

    def _meshes(self, case: Case) -> Meshes:
        lines = [each.line for each in case.boundaries]
        shape = case.mesh, case.regions, list(case.soils), lines, case.has_bedding
        if shape != self._shape:
            self._last_meshes, self._shape = Meshes(Domain(case, self.comm)), shape
        return self._last_meshes

    def _unstarted(self, case: Case) -> Result:
        """A result on the case's own mesh."""
        solver = case.solver.replace(accuracy=None, accuracy_of=None, max_nodes=None)
        case = case.replace(solver=solver)
        meshes = self._meshes(case)
        if not (self._last_start and self._last_start[0] is meshes):
            with Simulation(case.on_given_mesh(), comm=self.comm, _meshes=meshes) as unstarted:
                self._last_start = meshes, unstarted.result()
        return self._last_start[1]

    def _keep_mesh(self, case: Case, result: Result | None, mesh: str, index: int) -> None:
        path = self.folder / "members" / f"mesh-{mesh}.h5"
        if not path.exists():
            result = result or self._unstarted(case)
            path.parent.mkdir(exist_ok=True)
            # Another group may be writing the same mesh just now.
            draft = path.with_suffix(f".{index}.part")
            draft.write_bytes(result.store.content("mesh"))
            draft.replace(path)
