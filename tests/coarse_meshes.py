"""A storm on two soils, on a coarse mesh of each kind that is graded in its own way."""

import dolfinx
from builders import column, grid

import richardsx as rx
from richardsx.runtime.parallel import MPI

LAYERS = [rx.Region("low", soil="sand"), rx.Region("high", soil="loam", z=(50, 200))]
POLYGONS = [
    rx.Region("low", soil="sand", polygon=[(0, 0), (60, 0), (60, 50), (0, 50)]),
    rx.Region("high", soil="loam", polygon=[(0, 50), (60, 50), (60, 110), (0, 100)]),
]
BLOCK = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 60, 60, 50}; Box(2) = {0, 0, 50, 60, 60, 50}; Coherence;
Mesh.MeshSizeMin = 50;
"""
LINE = "Point(1) = {0, 0, 0, 10}; Point(2) = {0, 0, 100, 10}; Line(1) = {1, 2};\n"
RASTER = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 300\n100 110 125\n105 120 130\n"
BY_DEPTH = [rx.Region("low", soil="sand"), rx.Region("high", soil="loam", depth=(0, 50))]


def written(folder, name, text):
    if MPI.COMM_WORLD.rank == 0:
        (folder / name).write_text(text)
    MPI.COMM_WORLD.barrier()
    return folder / name


def rectangle():
    return dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [60, 100]], [3, 4])


MESHES = {
    "column": lambda _: (grid(1, 6, graded=True), LAYERS),
    "grid in 2D": lambda _: (grid(2, 4, graded=True), LAYERS),
    "grid in 3D": lambda _: (grid(3, 4, graded=True), LAYERS),
    "column from a file": lambda at: (rx.MeshFile(written(at, "line.geo", LINE)), LAYERS),
    "columns from DOLFINx": lambda _: (rectangle(), LAYERS),
    "hillside": lambda _: (rx.Terrain([(0, 100), (900, 160)], (0, 100, 4), size=300), BY_DEPTH),
    "terrain": lambda at: (rx.Terrain(written(at, "dem.asc", RASTER), (0, 100, 4)), BY_DEPTH),
    "triangles": lambda _: (rx.Polygons(25), POLYGONS),
    "tetrahedra": lambda at: (rx.MeshFile(written(at, "block.geo", BLOCK)), LAYERS),
}


def coarse_case(kind, folder, **changes):
    mesh, regions = MESHES[kind](folder)
    rain = rx.Series([0, 0.02], [100, 0])
    keys = {
        "mesh": mesh,
        "soils": {"loam": rx.texture("loam"), "sand": rx.texture("sand")},
        "regions": regions,
        "initial": rx.Initial(water_table=20),
        "boundaries": [
            rx.Atmosphere("sky", side="top", rain=rain, evaporation=1),
            rx.Seepage("ditch", side="bottom" if "column" in kind else "left"),
        ],
        "time": rx.Time(end=0.04, outputs=[0.02]),
        "solver": {"tolerance": 0.03},
    }
    return column(**keys | changes)
