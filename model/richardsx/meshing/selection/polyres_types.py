"""Checking a case's boundaries against the types in its PolyRES file."""

import numpy as np

from richardsx.case.boundaries import Boundary, Flux, FreeDrainage, Head, Leaky, Seepage
from richardsx.importers.polyres import SEGMENT_TYPES
from richardsx.meshing.selection.patches import FaceFinder, Patch
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Indices, anywhere

_CASE_TYPES = {1: '"head"', 2: '"flux" or "atmosphere"', 3: '"free_drainage"'}


def _segment_type(boundary: Boundary) -> int:
    if isinstance(boundary, Head | Seepage | Leaky):
        return 1
    return 3 if isinstance(boundary, FreeDrainage) else 2


def _whole_faces(patch: Patch) -> Indices:
    return patch.pieces.faces[(patch.pieces.weights > 0).all(axis=1)]


def require_matching_types(
    finder: FaceFinder, boundaries: list[tuple[str, Boundary, Patch]]
) -> None:
    """A head or unit-gradient segment needs such a boundary. A flux segment may stay closed."""
    drawing, comm = finder.domain.drawing, finder.domain.comm
    if not (drawing and drawing.polyres):
        return
    for name, kind in zip(drawing.segments, drawing.polyres.segment_types, strict=True):
        faces = _whole_faces(finder.patch(Flux(name=name, group=name, flux=0)))
        covered = False
        for key, boundary, patch in boundaries:
            if anywhere(comm, np.isin(_whole_faces(patch), faces).any()):
                covered = True
                if _segment_type(boundary) != kind:
                    raise CaseError(
                        f"{name} is a {SEGMENT_TYPES[kind]} boundary in the PolyRES file. "
                        f"Use {_CASE_TYPES[kind]}, or change the file.",
                        f"{key}.type",
                    )
        if kind != 2 and not covered:
            raise CaseError(
                f"leave {name} closed, but it is a {SEGMENT_TYPES[kind]} boundary in the PolyRES "
                f'file. Add one with group = "{name}" and type = {_CASE_TYPES[kind]}.',
                "boundaries",
            )
