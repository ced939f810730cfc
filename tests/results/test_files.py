import meshio
import numpy as np
import pytest
from builders import column, probe, rows_in, summary_in

import richardsx as rx


@pytest.fixture(params=[1, 2, 3])
def run(request, tmp_path):
    case = column(
        request.param,
        title="$5 a \\day",
        boundaries=[
            rx.Flux("=rain, heavy", side="top", flux=5),
            rx.FreeDrainage("time", side="bottom"),
        ],
        time=rx.Time(end=1, outputs=[0.5, 0.25]),
        probes=[probe("@top", request.param, 100)],
    )
    return rx.simulate(case, tmp_path)


def test_the_summary_has_the_contracts_keys_and_its_budget_closes(run):
    summary = summary_in(run.folder)
    assert summary.keys() >= {"nodes", "ranks", "steps", "failed_steps", "linear_iterations"}
    assert (summary["status"], summary["format_version"], summary["sinks"]) == ("finished", 1, {})
    assert summary["seconds"].keys() == {"setup", "solve"}
    stored = summary["storage"]["final"] - summary["storage"]["initial"]
    assert sum(summary["boundaries"].values()) == pytest.approx(stored, rel=1e-6)


def test_tables_have_every_output_time_and_names_stay_text(run):
    probes, budget = rows_in(run.folder / "probes.csv"), rows_in(run.folder / "budget.csv")
    assert list(probes[0]) == ["time", "probe", "head", "water_content"]
    assert {0, 0.25, 0.5, 1} <= {float(row["time"]) for row in probes}
    assert probes[0]["probe"] == "'@top"
    assert list(budget[0])[:4] == ["time", "storage", "'=rain, heavy", "time: inflow"]
    for row in budget:
        stored = float(row["storage"]) - float(budget[0]["storage"])
        assert float(row["'=rain, heavy"]) + float(row["time: inflow"]) == pytest.approx(
            stored, rel=1e-6
        )


def test_another_reader_opens_the_fields(run):
    with meshio.xdmf.TimeSeriesReader(run.folder / "fields.xdmf") as reader:
        points, _ = reader.read_points_cells()
        outputs = [reader.read_data(index) for index in range(reader.num_steps)]
    assert [time for time, *_ in outputs] == [0, 0.25, 0.5, 1]
    _, at_nodes, in_cells = outputs[-1]
    assert points[:, 2].max() == 100
    assert run.volumes @ at_nodes["water_content"] == pytest.approx(run.budget.final_storage)
    assert at_nodes["saturation"] == pytest.approx(at_nodes["water_content"] / 0.43)
    assert at_nodes["head"] == pytest.approx(run.field("head"))
    assert in_cells["darcy_flux"][0][:, 2].min() == pytest.approx(-5, rel=0.1)
    assert (in_cells["region"][0] == 1).all()


@pytest.mark.parametrize("field", ["water_content", "darcy_flux"])
def test_the_picture_is_drawn_with_units_on_its_axes(run, field):
    figure = run.plot(run.folder / "picture.png", field)
    assert figure.axes[0].get_ylabel() == "z (cm)"
    assert (run.folder / "picture.png").stat().st_size > 10_000


def test_initial_storage_uses_the_initial_head_on_a_head_boundary_too():
    budget = rx.simulate(column(boundaries=[rx.Head("pond", side="top", head=0)])).budget
    assert budget.initial_storage == pytest.approx(
        100 * (0.078 + 0.352 * (1 + 3.6**1.56) ** (1 / 1.56 - 1))
    )


def test_a_probe_on_an_interface_reads_the_later_region():
    case = column(
        soils={"loam": rx.texture("loam"), "clay": rx.texture("clay")},
        regions=[rx.Region("all", soil="loam"), rx.Region("base", soil="clay", z=(0, 50))],
        initial=rx.Initial(water_table=200),
        probes=[rx.Probe("on", z=50), rx.Probe("above", z=51)],
    )
    probes = rx.simulate(case).probes
    np.testing.assert_allclose(
        [probes["on"].at(0), probes["above"].at(0)], [(150, 0.38), (149, 0.43)]
    )
