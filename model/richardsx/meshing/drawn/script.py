"""A gmsh script for flat polygons. Only numbers enter it."""

import tempfile
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from richardsx.geometry.simplices import Simplices, to_simplices
from richardsx.meshing.readers.files import run_gmsh
from richardsx.runtime.parallel import Floats

# Cells grow by this much per unit of distance from a finer place.
GRADING = 0.3


def listed(numbers: Iterable[float]) -> str:
    """As gmsh writes a list."""
    return "{" + ", ".join(map(str, numbers)) + "}"


class Script:
    """Each method returns the numbers of what it has added. Neighbours share points and lines."""

    def __init__(self) -> None:
        self._points: dict[tuple[float, ...], int] = {}
        self._lines: dict[tuple[int, int], int] = {}
        self._shapes: list[str] = []
        self._fields: list[str] = []
        self._loops = self._surfaces = 0

    def loop(self, ring: Floats) -> list[int]:
        """The lines round these corners, signed by their direction."""
        return self._chain([*ring.tolist(), ring[0].tolist()])

    def surface(self, loops: list[list[int]]) -> int:
        """Within the first, with holes for the others."""
        first, self._loops, self._surfaces = (
            self._loops + 1,
            self._loops + len(loops),
            self._surfaces + 1,
        )
        self._shapes += [
            f"Curve Loop({n}) = {listed(each)};" for n, each in enumerate(loops, first)
        ]
        self._shapes.append(
            f"Plane Surface({self._surfaces}) = {listed(range(first, self._loops + 1))};"
        )
        return self._surfaces

    def embed(self, chains: list[Floats], surface: int) -> list[int]:
        """Lines that the edges in a surface must follow."""
        lines = [abs(line) for each in chains for line in self._chain(each.tolist())]
        self._shapes.append(f"Curve{listed(lines)} In Surface{{{surface}}};")
        return lines

    def field(self, kind: str, **keys: object) -> int:
        """A field of sizes."""
        n = len(self._fields) + 1
        settings = "".join(f"Field[{n}].{key} = {value};" for key, value in keys.items())
        self._fields.append(f"Field[{n}] = {kind};{settings}")
        return n

    def graded_from(self, lines: Iterable[int], size: float, longest: float) -> int:
        """A field that has this size on some lines, and grows away from them."""
        samples = int(min(longest / size, 1e5)) + 2
        distance = self.field("Distance", CurvesList=listed(map(abs, lines)), Sampling=samples)
        return self.field("MathEval", F=f'"{size} + {GRADING} * F{distance}"')

    def meshed(self, fields: list[int]) -> Simplices:
        """Triangles of the least of these fields' sizes."""
        least = self.field("Min", FieldsList=listed(fields))
        script = [f"Point({n}) = {listed([*point, 0])};" for point, n in self._points.items()]
        script += [f"Line({n}) = {listed(ends)};" for ends, n in self._lines.items()]
        script += [*self._shapes, *self._fields, f"Background Field = {least};"]
        script.append("Mesh.MeshSizeExtendFromBoundary = 0; Mesh.MeshSizeFromPoints = 0;")
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "polygons.geo"
            path.write_text("\n".join(script) + "\n")
            return to_simplices(run_gmsh(path))

    def _chain(self, points: list[list[float]]) -> list[int]:
        corners = [self._points.setdefault(tuple(each), len(self._points) + 1) for each in points]
        lines = self._lines
        return [
            lines.setdefault((min(a, b), max(a, b)), len(lines) + 1) * (1 if a < b else -1)
            for a, b in pairwise(corners)
        ]
