import json

import numpy as np
import pytest
from builders import COLUMN, column, grid, launch, probe

import richardsx as rx
from richardsx.verification.tracy import TracyBox


@pytest.mark.parametrize(
    ("dimension", "cells", "end"), [(2, 20, None), (2, 20, 10), (3, 5, None), (3, 5, 10)]
)
@pytest.mark.parametrize("weighting", ["fitted", "upstream"])
def test_the_estimate_is_within_a_factor_of_three_of_tracys_true_error(
    dimension, cells, end, weighting
):
    box = TracyBox(dimension, alpha=0.05)
    probes = [probe(str(z), dimension, z, across=20) for z in (20, 30, 40)]
    study = rx.converge(box.case(cells, end, probes=probes, solver={"weighting": weighting}))
    rows = [row for row in study.rows if row.quantity != "inflow"]
    assert len(rows) == 6
    for row in rows:
        exact = box.head(np.array([[20] * (dimension - 1) + [float(row.name)]]), end)
        exact = exact if row.quantity == "head" else box.water_content(exact)
        true = row.values[0] - exact[0]
        # Where the mesh's error and the steps' cancel, both figures must be near zero.
        cancelling = max(abs(true), abs(row.error)) < abs(row.step_error) / 20
        assert cancelling or 1 / 3 < true / row.error < 3


@pytest.mark.quick
def test_a_boundary_flow_gets_its_true_error_and_the_schemes_order():
    case = column(
        soils={"s": rx.Gardner(theta_r=0, theta_s=0.4, k_sat=10, alpha=0.05)},
        mesh=grid(1, cells=40),
        boundaries=[rx.Head("top", side="top", head=-20), rx.Head("base", side="bottom", head=0)],
        time=rx.Time(steady=True),
    )
    exact = 10 * (np.exp(-1) - np.exp(-5)) / (1 - np.exp(-5))
    for weighting, order in (("upstream", 1), ("central", 2)):
        top = rx.converge(case.replace(solver={"weighting": weighting})).rows[0]
        assert top.order == pytest.approx(order, abs=0.15)
        assert top.error == pytest.approx(top.values[0] - exact, rel=0.1)


@pytest.mark.quick
def test_the_command_reports_each_flow_and_probe_on_two_ranks(tmp_path):
    (tmp_path / "case.toml").write_text(COLUMN)
    done = launch("richardsx", "converge", tmp_path / "case.toml", "--out", tmp_path, ranks=2)
    assert done.returncode == 0
    assert (done.stdout.count("surface"), done.stdout.count("shallow")) == (1, 2)
    assert json.loads((tmp_path / "convergence.json").read_text())["nodes"] == [51, 101, 201]
