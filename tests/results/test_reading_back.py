import dolfinx
import numpy as np
import pytest
import ufl
from builders import column, probe, summary_in
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import richardsx as rx


def rained_on(dimension=1, rain=5):
    return column(
        dimension,
        title="<b>Rain</b>",
        boundaries=[rx.Flux("=rain", side="top", flux=rain)],
        time=rx.Time(start="2020-02-28", end=2, outputs=[1]),
        probes=[probe("+top", dimension, 90)],
    )


@pytest.fixture(scope="module", params=[1, 2, 3])
def solved(request, tmp_path_factory):
    return rx.simulate(rained_on(request.param), tmp_path_factory.mktemp("out"))


@pytest.fixture
def result(solved):
    return rx.open(solved.folder)


def test_an_opened_result_is_the_one_that_was_solved(solved, result):
    assert (result.summary, result.budget) == (solved.summary, solved.budget)
    for name in ("budget", "probes", "steps"):
        assert result.table(name).equals(solved.table(name))
    assert set(result.table("probes")["probe"]) == {"+top"}
    assert result.table()["=rain"].iloc[-1] == result.budget.boundaries["=rain"]
    assert str(result.table()["date"].iloc[-1].date()) == "2020-03-01"


def test_samples_agree_with_probes_and_are_nan_outside(result):
    level = [25] * (result.points.shape[1] - 1)
    inside, outside = result.sample("head", [[*level, 90], [*level, 101]], time=1)
    assert inside == pytest.approx(result.probes["+top"].at(1)[0])
    assert np.isnan(outside)
    distance, water = result.along("water_content", [*level, 100], [*level, 0], count=21)
    area = 60 ** len(level)
    assert np.trapezoid(water, distance) * area == pytest.approx(result.budget.final_storage, 1e-3)


def test_dolfinx_and_pyvista_hold_the_same_water(result):
    form = dolfinx.fem.form(result.to_dolfinx("water_content") * ufl.dx)
    assert dolfinx.fem.assemble_scalar(form) == pytest.approx(result.budget.final_storage)
    integrals = result.to_pyvista().integrate_data()
    assert integrals["water_content"][0] == pytest.approx(result.budget.final_storage)
    flux = result.to_dolfinx("darcy_flux").x.array
    assert flux.min() == result.field("darcy_flux").min()


def test_vtks_reader_opens_every_output(result):
    reader = vtkXdmfReader()
    reader.SetFileName(str(result.folder / "fields.xdmf"))
    for time in result.times:
        reader.UpdateTimeStep(time)
        grid = reader.GetOutputDataObject(0)
        assert grid.GetNumberOfCells() == len(result.cells)
        head = vtk_to_numpy(grid.GetPointData().GetArray("head"))
        assert (head == result.field("head", time)).all()
        assert grid.GetCellData().GetArray("darcy_flux").GetNumberOfComponents() == 3


def test_a_notebook_shows_the_budget_and_the_title_as_text(result):
    assert "&lt;b&gt;Rain" in result._repr_html_()
    assert "<td>=rain</td>" in result._repr_html_()


def test_a_wrong_name_or_time_says_what_there_is(result):
    with pytest.raises(KeyError, match='Did you mean "head"'):
        result.field("heads")
    with pytest.raises(KeyError, match="The nearest is 1"):
        result.field("head", 1.2)


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(rx.CaseError, match="holds no whole richardsx result"):
        rx.open(tmp_path)


def test_another_cases_results_are_moved_aside_and_the_same_cases_replaced(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    for rain in (5, 5, 2):
        rx.simulate(rained_on(rain=rain), tmp_path)
    assert capsys.readouterr().err.count("moved another case's results") == 1
    assert summary_in(tmp_path)["boundaries"]["=rain"] == pytest.approx(4)
    earlier = rx.open(tmp_path / "earlier" / "1")
    assert (earlier.budget.stored, len(earlier.times)) == (pytest.approx(10), 3)
    assert (tmp_path / "notes.txt").read_text() == "mine"
