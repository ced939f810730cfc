"""Telling whether stored results belong to a case, whatever files that reads in its turn."""

from pathlib import Path

import numpy as np

from richardsx.case.case import Case
from richardsx.case.mesh import MeshFile, Terrain
from richardsx.case.record import GRADING_KEY, fingerprint
from richardsx.case.solutes import water_alone
from richardsx.inputs.dolfinx_objects import digest
from richardsx.meshing.domain import Domain
from richardsx.running.starts import earlier_state
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Comm, on_root, together
from richardsx.storage.checkpoint import checkpoint_fingerprint

BEGAN_UNGRADED = (
    "This began on the mesh exactly as given, and goes on so. Start afresh to have it graded."
)


def identity(case: Case, domain: Domain, out: Path | None = None) -> dict[str, str]:
    """The case's fingerprint, and digests of the mesh and the start that its files came to."""
    found, start, comm = fingerprint(case), case.initial.result, domain.comm
    if isinstance(case.mesh, MeshFile | Terrain):
        found["mesh.file"] = _mesh_digest(domain.given)
    # A run that starts from its own folder's results has moved them aside.
    if isinstance(start, Path) and not starts_from_own_folder(case, out):
        found["initial.result"] = comm.bcast(on_root(comm, lambda: digest(*earlier_state(case))))
    return found


def as_it_began(case: Case, out: Path | None, comm: Comm) -> Case:
    """A run goes on without grading, and a HYDRUS project without solutes, if it began so."""
    stored = together(comm, lambda: out and checkpoint_fingerprint(out))
    if not stored:
        return case
    if is_graded_by_default(case) and GRADING_KEY not in stored:
        case = case.on_given_mesh(BEGAN_UNGRADED)
    elif case.grades_mesh and GRADING_KEY not in stored:
        problem = "was not true when the run began. Remove it, or start afresh without --resume."
        raise CaseError(problem, GRADING_KEY, case.source)
    if "solutes" in stored or not (case.solutes and case.source and case.source.is_dir()):
        return case
    return Case.read(water_alone(case.given(), "the run that is resumed began without them."))


def is_graded_by_default(case: Case) -> bool:
    """Such a case may be one from a release without grading. One that asks for it is not."""
    return case.grades_mesh and case.mesh.auto_refine is None


def starts_from_own_folder(case: Case, out: Path | None) -> bool:
    """Whether `[initial] result` is the folder that the run writes to."""
    start = case.initial.result
    return bool(isinstance(start, Path) and out and start.parents[1].resolve() == out.resolve())


def _mesh_digest(domain: Domain) -> str:
    """A sum over the cells, which no partition changes."""
    cells = _scrambled(domain.node_labels.astype(np.uint64))
    for axis in (domain.points + 0.0).T:
        cells = _scrambled(cells ^ np.ascontiguousarray(axis).view(np.uint64))
    cells = cells[domain.cells].sum(axis=1) + domain.cell_region.astype(np.uint64)
    for group in (each for each in domain.groups if each.dimension == domain.dimension):
        members = np.isin(domain.mesh.topology.original_cell_index, group.members)
        cells[members] = _scrambled(cells[members] + np.uint64(abs(group.number)))
    whole = domain.comm.allreduce(int(_scrambled(cells).sum())) % 2**64
    faces = [each.members for each in domain.groups if each.dimension < domain.dimension]
    names = repr([(each.dimension, each.number, each.name) for each in domain.groups])
    return digest(np.frombuffer(f"{whole}{names}".encode(), np.uint8), *faces)


def _scrambled(values: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64 (Steele and others, 2014)."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
    return values ^ (values >> np.uint64(31))
