import h5py
import numpy as np
import pytest
from builders import COLUMN, ROOT, launch, run_file, run_script

import richardsx as rx

GEOMETRY = ROOT / "meshes" / "forsyth_2.geo"


def on_mesh(file):
    text = COLUMN.replace("z = { breaks = [0, 100], cells = [50] }", f"file = '{file}'")
    text = text.replace('side = "top"', 'group = "recharge"').replace("z = 90", "z = 6\nx = 1")
    return text.replace("end = 1", "end = 0.02") + (
        '[[regions]]\nname = "all"\nsoil = "loam"\n[[regions]]\nname = "part"\nsoil = "loam"\n'
        "group = 2\n"
    )


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    target = tmp_path_factory.mktemp("mesh") / "section.xdmf"
    assert launch("richardsx", "convert", GEOMETRY, "--out", target).returncode == 0
    return target


def test_a_converted_mesh_read_in_slices_gives_the_same_run(tmp_path, converted):
    results = []
    for name, file, ranks in (("geo", GEOMETRY, 1), ("xdmf", converted, 3)):
        done = run_file(tmp_path / name, on_mesh(file), ranks)
        assert done.returncode == 0, done.stderr
        results.append(rx.open(tmp_path / name / "out"))
    one, three = results
    assert (three.regions == one.regions).all()
    np.testing.assert_allclose(three.field("water_content"), one.field("water_content"), atol=1e-5)


@pytest.mark.quick
def test_no_rank_reads_the_whole_of_a_converted_mesh_or_a_grid(tmp_path, converted):
    code = f"""
        from builders import column, grid
        import dolfinx
        import richardsx as rx
        from richardsx.meshing.domain import Domain
        from richardsx.runtime.parallel import MPI

        world, create, given = MPI.COMM_WORLD, dolfinx.mesh.create_mesh, []

        def spy(comm, cells, *rest):
            given.append(len(cells))
            return create(comm, cells, *rest)

        dolfinx.mesh.create_mesh = spy
        Domain(column(mesh=rx.MeshFile(r"{converted}")), world)
        given.append(len(Domain(column(mesh=grid(3, 12, 12)), world).cells))
        for count in given:
            rx.echo(max(world.allgather(count)) / world.allreduce(count))
    """
    shares = [float(line) for line in run_script(tmp_path, code, ranks=3).split()]
    assert shares == pytest.approx([1 / 3] * 2, abs=0.01)


@pytest.mark.quick
def test_converting_overwrites_nothing_and_a_later_format_is_refused(tmp_path, converted):
    done = launch("richardsx", "convert", GEOMETRY, "--out", converted)
    assert (done.returncode, "must be a new .xdmf file" in done.stderr) == (2, True)
    for source in converted.parent.iterdir():
        (tmp_path / source.name).write_bytes(source.read_bytes())
    with h5py.File(tmp_path / "section.h5", "r+") as file:
        file.attrs["richardsx_mesh_version"] = 99
    done = run_file(tmp_path, on_mesh("section.xdmf"), 2)
    assert (done.returncode, "Upgrade richardsx" in done.stderr) == (2, True)
