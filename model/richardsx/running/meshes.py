"""Grading a case's mesh for the state in which it starts."""

import json
from pathlib import Path

import numpy as np

from richardsx.case.case import Case
from richardsx.grading.choice import Grader, can_grade, graded, grader_for
from richardsx.grading.grading import Grading
from richardsx.grading.needs import Needs, may_need_grading
from richardsx.grading.survey import Survey
from richardsx.meshing.domain import Domain
from richardsx.running.starts import earlier_fields, first_guess, starting_head
from richardsx.runtime.parallel import anywhere, together
from richardsx.storage.checkpoint import (
    checkpoint_fingerprint,
    checkpoint_grading,
    require_same_case,
)


class Meshes:
    """The graded meshes of cases that share a `given` one. It keeps the last.

    Unless a steady start `settles`, it is graded for its first guess.
    """

    def __init__(self, given: Domain, settles: bool = True) -> None:
        self._settles = settles
        self.given = self._last = given
        self._grading = Grading()

    def of(self, case: Case) -> Domain:
        """The mesh on which this case is solved."""
        if not (can_grade(case, self.given) and may_need_grading(case)):
            return self.with_grading(case, self.grading_of(case))
        grader = grader_for(case, self.given)
        return self.with_grading(case, self.grading_of(case, grader), grader)

    def for_all(self, cases: list[Case]) -> Domain:
        """One that is fine enough for each of these cases, which differ in their soils alone."""
        grading = Grading()
        for case in cases:
            grading = self.grading_of(case, earlier=grading)
        return self.with_grading(cases[0], grading)

    def grading_of(
        self, case: Case, grader: Grader | None = None, earlier: Grading | None = None
    ) -> Grading:
        """What that mesh adds to the given one. It keeps the nodes of an `earlier` grading."""
        if not can_grade(case, self.given):
            return Grading()
        earlier = earlier or self._earlier(case)
        if not may_need_grading(case):
            return earlier
        # A steady run's start is only a guess, on which its answer must not depend.
        start = starting_head if self._settles else first_guess
        head = None if case.time.steady else start(case, self.given)
        needs = Needs(Survey(case, self.given, head))
        return (grader or grader_for(case, self.given)).choose(needs, earlier)

    def resumed(self, case: Case, folder: Path, fingerprint: dict[str, str]) -> Domain:
        """The mesh with which the run in this folder began."""

        def read() -> Grading:
            require_same_case(
                checkpoint_fingerprint(folder) or {}, fingerprint, folder / "checkpoint.h5"
            )
            return Grading(**checkpoint_grading(folder))

        return self.with_grading(case, together(self.given.comm, read))

    def with_grading(self, case: Case, grading: Grading, grader: Grader | None = None) -> Domain:
        """The given mesh with this grading."""
        if grading != self._grading:
            self._last, self._grading = graded(case, self.given, grading, grader), grading
        return self._last

    def _earlier(self, case: Case) -> Grading:
        """That of the result from which it starts, if that had the same mesh."""
        given = self.given
        if not case.initial.result or case.time.steady:
            return Grading()
        fields, length, _ = together(given.comm, lambda: earlier_fields(case))
        stored, labels = fields.about.get("grading"), given.node_labels
        if not stored or len(fields.points) != given.node_map.size_global or length != 1:
            return Grading()
        differs = not np.allclose(fields.points[labels], given.points, rtol=0, atol=given.slack)
        return Grading() if anywhere(given.comm, differs) else Grading(**json.loads(stored))
