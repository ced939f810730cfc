import json

import dolfinx
import numpy as np
import pytest
from builders import column, grid, run_script

import richardsx as rx
from richardsx.case.record import fingerprint
from richardsx.runtime.parallel import MPI

BRIEF = rx.Time(end=1e-6)


def test_a_python_function_does_what_its_formula_does():
    def case(rain, head, k_sat):
        return column(
            2,
            soils={"loam": rx.texture("loam", k_sat=k_sat)},
            initial=rx.Initial(head=head),
            boundaries=[rx.Atmosphere("sky", side="top", rain=rain)],
        )

    formulas = case(*map(rx.Formula, ("t * x / 9", "-z - 20", "10 + z / 5")))
    functions = case(lambda t, x: t * x / 9, lambda z: -z - 20, lambda z: 10 + z / 5)
    assert rx.simulate(functions).budget == rx.simulate(formulas).budget
    other = functions.replace(initial=rx.Initial(head=lambda z: -z - 30))
    assert fingerprint(other)["initial"] != fingerprint(functions)["initial"]


@pytest.mark.parametrize(
    ("head", "message"),
    [
        (lambda depth: -depth, 'argument "depth"'),
        (lambda x: -x[1], "gave one number for all points"),
        (lambda z: -1 if z > 3 else -2, "raised ValueError.*arrays"),
        (lambda y: y, "uses y, but this mesh has only x and z"),
        (np.zeros(5), "has 5 values, but the mesh has 84 nodes"),
    ],
)
def test_a_faulty_start_is_refused_by_name(head, message):
    with pytest.raises(rx.CaseError, match=f"head.*{message}"):
        rx.simulate(column(2, initial={"head": head}))


def test_a_start_may_be_a_result_or_its_array():
    first = rx.simulate(column(2, boundaries=[rx.Head("pond", side="top", x=(0, 20), head=0)]))
    for initial in (first, {"result": first}, {"head": first.field("head")}):
        start = rx.simulate(column(2, initial=initial, time=BRIEF)).field("head", 0)
        assert (start == first.field("head")).all()


def test_a_function_on_another_mesh_is_interpolated_and_must_cover_the_case():
    kind = dolfinx.mesh.CellType.quadrilateral
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (60, 100)], (5, 7), kind)
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 2)))
    function.interpolate(lambda x: -x[0] - 2 * x[1])
    result = rx.simulate(column(2, initial=rx.Initial(head=function), time=BRIEF))
    assert result.field("head", 0) == pytest.approx(result.points @ [-1, -2])
    with pytest.raises(rx.CaseError, match=r"initial.head: has no value at x = 70"):
        rx.simulate(column(mesh=grid(2, width=70), initial=rx.Initial(head=function)))


OWN_MESH = """
    import json
    import richardsx as rx
    import numpy as np, ufl
    from dolfinx import fem, mesh as meshes
    from mpi4py import MPI
    from builders import column

    kind = meshes.CellType.{}
    top = meshes.cell_dim(kind)
    create = meshes.create_box if top == 3 else meshes.create_rectangle
    corners = [0] * top, [10] * (top - 1) + [100]
    mesh = create(MPI.COMM_WORLD, corners, [2] * (top - 1) + [10], kind)

    def tags(dimension, where):
        found = meshes.locate_entities(mesh, dimension, lambda x: where(x[top - 1]))
        return meshes.meshtags(mesh, dimension, found, 7)

    cells, facets = tags(top, lambda z: z < 40.1), tags(top - 1, lambda z: z > 99)
    start = fem.Function(fem.functionspace(mesh, ("Lagrange", 1)))
    start.interpolate(lambda x: 150 - x[top - 1])
    case = column(
        mesh=(mesh, cells, facets),
        soils={{"a": rx.texture("loam", k_sat=6), "b": rx.texture("loam", k_sat=1)}},
        regions=[rx.Region("all", soil="a"), rx.Region("deep", soil="b", group=7)],
        initial=rx.Initial(head=start),
        boundaries=[rx.Head("in", group=7, head=100), rx.Head("out", side="bottom", head=100)],
    )
    with rx.Simulation(case) as run:
        same = np.allclose(run.head.x.array, start.x.array)
        run.head.x.array[:] += 1
        run.advance_to()
        down = fem.assemble_scalar(fem.form(run.darcy_flux[top - 1] * ufl.dx))
        down = MPI.COMM_WORLD.allreduce(down)
        area, on_own = 10 ** (top - 1), run.head.function_space.mesh is mesh
        summary = run.result().summary
    flows = summary["boundaries"]["in"] / area, down / area / 100
    rx.echo(json.dumps([*flows, MPI.COMM_WORLD.allreduce(not (same and on_own))]))
"""


@pytest.mark.parametrize(
    ("kind", "ranks"),
    [("triangle", 1), ("quadrilateral", 3), ("tetrahedron", 2), ("hexahedron", 1)],
)
def test_a_case_takes_a_dolfinx_mesh_with_its_tags_and_answers_on_it(tmp_path, kind, ranks):
    # Two layers in series under a fall of 100 cm.
    flux = 100 / (60 / 6 + 40 / 1)
    found = json.loads(run_script(tmp_path, OWN_MESH.format(kind), ranks))
    assert found == pytest.approx([flux, -flux, 0])


def test_what_dolfinx_reads_from_gmsh_keeps_its_names(tmp_path):
    code = """
        import richardsx as rx
        import gmsh
        from dolfinx.io.gmsh import model_to_mesh
        from mpi4py import MPI
        from builders import column

        gmsh.initialize(["", "-v", "0"])
        gmsh.model.occ.addRectangle(0, 0, 0, 60, 100)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [1], name="field")
        gmsh.model.addPhysicalGroup(1, [3], name="ground")
        gmsh.model.mesh.generate(2)
        made = model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=2)
        case = column(mesh=made, boundaries=[rx.Flux("rain", group="ground", flux=2)])
        print(round(rx.simulate(case.replace(title="again")).budget.stored, 3))
    """
    assert run_script(tmp_path, code) == "120.0\n"
