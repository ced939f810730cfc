"""Setting up the search for an accuracy."""

import json
from pathlib import Path

from richardsx.adaptation.search import Search, Start
from richardsx.adaptation.search_file import stored_grading
from richardsx.case.case import Case
from richardsx.grading.grading import Grading
from richardsx.grading.plans import graded_plan
from richardsx.running.identity import identity, starts_from_own_folder
from richardsx.running.meshes import Meshes
from richardsx.runtime.errors import CaseError


def search_for(
    case: Case, meshes: Meshes, folder: Path | None = None, resume: bool = False, moves: bool = True
) -> Search:
    """One that starts from the graded mesh, or goes on from the pass that was stopped."""
    if starts_from_own_folder(case, folder):
        problem = "is read by every pass of [solver] accuracy, but the first would replace it."
        raise CaseError(f"{problem} Write to another folder.", "initial.result")
    given, known = meshes.given, identity(case, meshes.given, folder)
    stored = given.comm.bcast(stored_grading(folder, known)) if resume and folder else None
    grading = meshes.grading_of(case) if stored is None else Grading(**json.loads(stored))
    plan, most = graded_plan(case, given, grading), case.solver.max_nodes
    # A low cap is better spent where the first pass says.
    has_room = plan and not (most and 2 * plan.nodes > most)
    search = Search(
        case, given, known, moves, Start(plan, str(grading)) if plan and has_room else None
    )
    if resume and folder:
        search.load(folder)
    return search
