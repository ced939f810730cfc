import json

import pytest
from builders import column, grid, probe, run_script
from tracer import with_tracer

import richardsx as rx
from richardsx import simulation

UNIFORM = """
import json, pathlib
from builders import column, rx
from richardsx import simulation
from richardsx.verification.geometry import write_box
from richardsx.runtime.parallel import MPI
from tracer import with_tracer

simulation.build_model = with_tracer(1.0)
box = write_box(pathlib.Path(f"box{MPI.COMM_WORLD.rank}.geo"), (60, 100), 12)
spreads = []
for solver in ({}, {"assembler": "galerkin"}, {"time_weight": 0.5}):
    case = column(
        mesh=rx.MeshFile(box),
        soils={"loam": rx.texture("loam", k_sat=[100, 25], dip=30)},
        boundaries=[rx.Flux("in", side="top", flux=5), rx.FreeDrainage("out", side="bottom")],
        sinks=[rx.Roots("roots", depth=50, transpiration=0.5)],
        solver=solver | {"max_step": 0.01},
        time={"end": 0.3},
    )
    spreads.append(abs(rx.simulate(case).field("concentration") - 1).max())
rx.echo(json.dumps(spreads))
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_reported_flows_are_those_that_moved_the_water(tmp_path, ranks):
    """Any other flows would make a uniform concentration drift."""
    assert max(json.loads(run_script(tmp_path, UNIFORM, ranks))) < 1e-5


def test_a_quantity_gets_its_budget_fields_probes_and_checkpoints(tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "build_model", with_tracer(0.0))
    case = column(
        mesh=grid(1, 25),
        boundaries=[rx.Flux("in", side="top", flux=5)],
        probes=[probe("shallow", 1, 96)],
        solver={"max_step": 0.01},
        time={"end": 1, "outputs": [0.5]},
    )
    whole = rx.simulate(case)
    assert whole.summary["tracer"]["storage"]["final"] == pytest.approx(5)
    assert whole.summary["tracer_balance_error"] < 1e-12
    assert whole.history["in: tracer"][-1] == pytest.approx(5)
    assert 0.5 < whole.columns["probes"]["concentration"][-1] < 1
    with rx.Simulation(case, tmp_path) as run:
        run.advance_to(0.5)
    resumed = rx.simulate(case, tmp_path, resume=True)
    assert resumed.field("concentration") == pytest.approx(whole.field("concentration"))
