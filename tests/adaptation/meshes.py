"""A mesh of each kind that is refined in a way of its own."""

from builders import COLUMN, column, grid

import richardsx as rx
from richardsx.verification.harsh_terrain import harsh_terrain

SOILS = {"loam": rx.texture("loam"), "sand": rx.texture("sand")}
ON_TRIANGLES = (
    COLUMN.replace("z = { breaks = [0, 100], cells = [50] }", 'file = "box.geo"')
    .replace('type = "flux"\nflux = 10', 'type = "head"\nhead = 0')
    .replace("end = 1", "end = 0.05")
    + "x = 9\n[solver]\naccuracy = 0.05\n"
)
# Two soils, one above the other. The section is in map coordinates.
SECTION = """
SetFactory("OpenCASCADE");
Rectangle(1) = {500000, 0, 0, 60, 50}; Rectangle(2) = {500000, 50, 0, 60, 50}; Coherence;
Physical Surface("low") = {1}; Physical Surface("high") = {2};
Physical Curve("top") = Curve In BoundingBox {499999, 99, -1, 500061, 101, 1};
Mesh.MeshSizeMax = 25;
"""
BLOCK = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 60, 60, 50}; Box(2) = {0, 0, 50, 60, 60, 50}; Coherence;
Physical Volume("low") = {1}; Physical Volume("high") = {2};
Physical Surface("top") = Surface In BoundingBox {-1, -1, 99, 61, 61, 101};
Mesh.MeshSizeMin = 50;
"""


def from_file(text, folder):
    (folder / "mesh.geo").write_text(text)
    return column(
        mesh=rx.MeshFile(folder / "mesh.geo"),
        soils=SOILS,
        regions=[
            rx.Region("a", soil="sand", group="low"),
            rx.Region("b", soil="loam", group="high"),
        ],
        boundaries=[rx.Head("pond", group="top", head=0), rx.Head("wall", side="left", head=-9)],
    )


def from_grid(dimension):
    return column(
        mesh=grid(dimension, 4),
        soils=SOILS,
        regions=[rx.Region("a", soil="sand"), rx.Region("b", soil="loam", z=(50, 100))],
        boundaries=[rx.Head("pond", side="top", head=0)],
    )


KINDS = {
    "column": ("GridPlan", lambda _: from_grid(1)),
    "grid": ("GridPlan", lambda _: from_grid(3)),
    "triangles": ("UnstructuredPlan", lambda folder: from_file(SECTION, folder)),
    "tetrahedra": ("UnstructuredPlan", lambda folder: from_file(BLOCK, folder)),
    "hillside": ("ColumnPlan", lambda folder: harsh_terrain(1, 2, folder)),
    "terrain": ("ColumnPlan", lambda folder: harsh_terrain(1, 3, folder)),
}


def at_random(plan, rng, share=0.1):
    """The last moves are those of the thin layers, of which most are taken."""
    chosen = rng.random(len(plan.costs)) < share
    layers = len(chosen) - plan.mesh.ends.shape[1] if hasattr(plan, "surfaces") else 0
    chosen[len(chosen) - layers :] = rng.random(layers) < 0.8
    chosen[[0, -1]] = True
    return plan.refined(chosen)
