"""What is added to the user's mesh, as plain numbers that a checkpoint can keep."""

import json
from dataclasses import asdict, dataclass, field


@dataclass(frozen=True)
class Grading:
    """Each kind of mesh uses its own entries. With none, the mesh is solved as it is."""

    # On grids and in columns, by axis: every node's place, as a number among the user's nodes.
    axes: list[list[float]] = field(default_factory=list)
    # On other meshes: by surface, the depths of its layers as shares of their whole depth;
    linings: dict[str, list[float]] = field(default_factory=dict)
    # the nodes of each face of those surfaces that are boundaries;
    faces: dict[str, list[list[int]]] = field(default_factory=dict)
    # for each round of halving, the most by which an edge that is left alone may rise;
    rises: list[float] = field(default_factory=list)
    # the elevations at which cells are cut;
    levels: list[float] = field(default_factory=list)
    # and the coordinates of each point around which edges are halved, with the size there.
    spots: list[list[float]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __str__(self) -> str:
        """As JSON."""
        return json.dumps(asdict(self))
