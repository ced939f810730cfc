"""Our refinement, mesh readers, checkpoints and units beside the libraries that could do each.

It needs `pip install io4dolfinx pint`. Further mesh files to read may be named.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import richardsx as rx

# isort: split
import dolfinx
import io4dolfinx
import meshio
import numpy as np
import pint

from richardsx.geometry.refinement import refine
from richardsx.geometry.simplices import longest_edges, signed_sizes, to_simplices
from richardsx.inputs.units import UNITS
from richardsx.meshing.domain import Domain
from richardsx.meshing.readers.files import read_mesh_file
from richardsx.runtime.parallel import MPI
from richardsx.storage.store import Arrangement, Store
from richardsx.verification.geometry import write_box

world = MPI.COMM_WORLD


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def domain_of(mesh: object) -> Domain:
    return Domain(rx.example("columns/loam").replace(mesh=mesh), world)


def shape(points: np.ndarray, cells: np.ndarray) -> str:
    quality = np.abs(signed_sizes(points, cells)) / longest_edges(points, cells) ** 3 * 6 * 2**0.5
    return f"quality mean {quality.mean():.2f}, worst {quality.min():.3f}"


def refinement(box: Path) -> None:
    ours, mesh = to_simplices(read_mesh_file(box)), domain_of(rx.MeshFile(box)).mesh
    print(f"gmsh's tetrahedra: {shape(ours.points, ours.cells)}. Halved twice,")
    ours = refine(refine(ours))
    print(f"  by us: {shape(ours.points, ours.cells)}")
    for split in (lambda m: dolfinx.mesh.refine(m)[0], dolfinx.mesh.uniform_refine):
        fine = mesh
        for _ in range(2):
            for dimension in (1, 2):
                fine.topology.create_entities(dimension)
            fine = split(fine)
        name = split.__name__.replace("<lambda>", "refine")
        print(f"  by {name}: {shape(fine.geometry.x, fine.geometry.dofmaps[0])}")


def sample_meshes(folder: Path) -> list[Path]:
    """Triangles and quadrilaterals, with and without groups, in each format."""
    import gmsh

    paths = []
    for name, quads, grouped in (("plain", 0, 0), ("grouped", 0, 2), ("mixed", 1, 2)):
        gmsh.initialize(readConfigFiles=False)
        gmsh.option.setNumber("General.Terminal", 0)
        halves = [gmsh.model.occ.addRectangle(0, z, 0, 1, 1) for z in (0, 1)]
        gmsh.model.occ.removeAllDuplicates()
        gmsh.model.occ.synchronize()
        for half in halves[:grouped]:
            gmsh.model.addPhysicalGroup(2, [half])
        for half in halves[:quads]:
            gmsh.model.mesh.setRecombine(2, half)
        gmsh.model.mesh.generate(2)
        for version in (2.2, 4.1):
            gmsh.option.setNumber("Mesh.MshFileVersion", version)
            paths.append(folder / f"{name}_{version}.msh")
            gmsh.write(str(paths[-1]))
        if name == "grouped":
            gmsh.model.addPhysicalGroup(2, halves)
            gmsh.option.setNumber("Mesh.SaveAll", 1)
            paths.append(folder / "overlapping_groups_saved_whole.msh")
            gmsh.write(str(paths[-1]))
        gmsh.finalize()
    mesh = dolfinx.mesh.create_unit_square(world, 4, 4)
    tags = dolfinx.mesh.meshtags(mesh, 2, np.arange(32), np.ones(32, dtype=np.int32))
    with dolfinx.io.XDMFFile(world, folder / "from_dolfinx.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(tags, mesh.geometry)
    meshio.write(folder / "from_meshio.xdmf", meshio.gmsh.read(folder / "grouped_2.2.msh"))
    return [*paths, folder / "from_dolfinx.xdmf", folder / "from_meshio.xdmf"]


def by_dolfinx(path: Path) -> None:
    """In a process of its own, since it may abort."""
    read = f"dolfinx.io.gmsh.read_from_msh({str(path)!r}, MPI.COMM_WORLD)"
    if path.suffix == ".xdmf":
        read = f"dolfinx.io.XDMFFile(MPI.COMM_WORLD, {str(path)!r}, 'r').read_mesh()"
    code = f"from mpi4py import MPI; import dolfinx.io.gmsh; {read}"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def readers(paths: list[Path]) -> None:
    for name, read in {
        "ours": read_mesh_file,
        "meshio": meshio.read,
        "DOLFINx": by_dolfinx,
    }.items():
        refused = []
        for path in paths:
            try:
                with contextlib.redirect_stdout(io.StringIO()):
                    read(path)
            except (Exception, SystemExit):
                refused.append(path.name)
        print(f"{name} reads {len(paths) - len(refused)} of {len(paths)} meshes; not {refused}")


def checkpoints(folder: Path) -> None:
    for cells in ([100], [50, 50, 40]):
        axes = zip("zxy", cells, strict=False)
        domain = domain_of(rx.Grid(**{axis: (0, 100, count) for axis, count in axes}))
        function = dolfinx.fem.Function(domain.space)
        by_node = Arrangement(world, domain.node_labels[:, None], domain.owned)

        def ours(function: dolfinx.fem.Function = function, by_node: Arrangement = by_node) -> None:
            arrays = {str(n): by_node(function.x.array) for n in range(12)}
            Store(folder).save(world, "ours", arrays, {})

        def theirs(function: dolfinx.fem.Function = function) -> None:
            (folder / "theirs.h5").unlink(missing_ok=True)
            for n in range(12):
                io4dolfinx.write_function(
                    folder / "theirs.h5", function, name=str(n), on_input_mesh=True, backend="h5py"
                )

        times = seconds(theirs, 3) / seconds(ours, 3)
        size = (folder / "theirs.h5").stat().st_size / (folder / "ours.h5").stat().st_size
        print(
            f"12 fields on {domain.owned:,} nodes: io4dolfinx {times:.0f} x time, {size:.1f} x size"
        )


def units() -> None:
    def start(code: str) -> float:
        return seconds(lambda: subprocess.run([sys.executable, "-c", code], check=True))

    run = "import richardsx as rx; rx.simulate(rx.example('columns/loam'))"
    ratio = start(f"import pint; pint.UnitRegistry(); {run}") / start(run)
    registry, wrong = pint.UnitRegistry(), []
    for name, size in [*((n, u[0]) for n, u in UNITS.items()), ("m3/d", 1 / 86400), ("cm-1", 100)]:
        try:
            assert np.isclose(registry.Quantity(1, name).to_base_units().magnitude, size, atol=0)
        except Exception:
            wrong.append(name)
    print(f"with pint a column takes {ratio:.2f} x as long; it misreads or refuses {wrong}")


with tempfile.TemporaryDirectory() as scratch:
    refinement(write_box(Path(scratch) / "box.geo", (60, 60, 100), 12))
    readers([*sample_meshes(Path(scratch)), *map(Path, sys.argv[1:])])
    checkpoints(Path(scratch))
    units()
