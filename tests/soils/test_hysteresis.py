import numpy as np
import pytest
from builders import column, grid, slow

import richardsx as rx
from richardsx.discretisation.interfaces import Step
from richardsx.meshing.domain import Domain
from richardsx.models.choice import build_model
from richardsx.runtime.parallel import MPI

LOAM = {"theta_r": 0.078, "theta_s": 0.43, "alpha": 0.036, "n": 1.56, "k_sat": 24.96}
STORMS = {"times": [0, 0.3, 2, 2.2], "values": [15, 0, 15, 0]}
SKY = rx.Atmosphere("sky", side="top", rain=STORMS, evaporation=0.3)


def main(head, ratio=1):
    return (1 + (0.036 * ratio * -np.asarray(head, float)) ** 1.56) ** (1 / 1.56 - 1)


def along(heads, branch=None, **keys):
    """S_e and k_r of a soil that is taken through these heads."""
    soil = LOAM | {"hysteresis": "parker_lenhard"} | keys
    case = column(mesh=grid(1, 1), soils={"s": soil}, initial={"head": heads[0], "branch": branch})
    state, found = build_model(case, Domain(case, MPI.COMM_SELF)).state, []
    for head in heads:
        state.start_from(np.full(2, float(head)))
        found.append((state.effective_saturation()[0], np.exp(state.log_conductivity()[0][0])))
    state.close()
    return np.transpose(found)


def storms(dimension=1, **keys):
    soils = {"s": LOAM | {"wetting_ratio": 2, "wetting_theta_s": 0.4} | keys.pop("soil", {})}
    base = rx.FreeDrainage("base", side="bottom")
    return column(dimension, soils=soils, boundaries=[SKY, base], time={"end": 4}, **keys)


def test_the_main_curves_are_the_law_with_two_alphas():
    heads = -np.geomspace(1, 1e4, 9)
    assert along(heads)[0] == pytest.approx(main(heads), rel=1e-12)
    assert along(heads[::-1], "wetting")[0] == pytest.approx(main(heads[::-1], 2), rel=1e-12)


def test_a_scanning_curve_is_parker_and_lenhards_and_k_follows_the_water():
    start, (saturation, k_r) = main(-200), along([-200, -120, -30])
    share = (main(-30, 2) - main(-200, 2)) / (1 - main(-200, 2))
    assert saturation[-1] == pytest.approx(start + share * (1 - start), rel=1e-12)
    curves = rx.Curves(LOAM, rx.Units("cm", "day"))
    same_water = curves.head(0.078 + 0.352 * saturation[-1])
    assert 24.96 * k_r[-1] == pytest.approx(curves.conductivity(same_water), rel=1e-9)


@pytest.mark.parametrize("scheme", ["parker_lenhard", "kool_parker"])
def test_air_is_trapped_by_lands_rule(scheme):
    empty, most = 1 - main(-100), 0.05 / 0.352
    found = along([-100, 0], hysteresis=scheme, wetting_theta_s=0.38)[0]
    assert 1 - found[-1] == pytest.approx(empty / (1 + (1 / most - 1) * empty))


@pytest.mark.parametrize("keys", [{}, {"wetting_theta_s": 0.38, "wetting_k_r": 0.5}])
def test_a_thousand_cycles_do_not_drift(keys):
    found = along([-300, -10, *[-60, -100, -50, -25] * 1000], **keys)[:, 2:].reshape(2, -1, 4)
    assert np.ptp(found[:, 1:], axis=1).max() < 1e-13
    assert found[0, 1, 0] > found[0, 1, 1] + 0.01


def test_kool_and_parkers_loops_do_not_close():
    found = along([-300, -10, *[-100, -25] * 20], hysteresis="kool_parker")[0]
    assert abs(found[-1] - found[3]) > 0.01


@pytest.mark.parametrize("seed", range(4))
def test_any_way_that_stays_between_two_heads_is_forgotten(seed):
    rng = np.random.default_rng(seed)
    # More nested loops than there is room for, and then loops at random.
    nested = -60 + 39 * (-0.93) ** np.arange(40)
    way = [-500, -20, -100, *nested, *rng.uniform(-100, -20, 50), -20, -100, -700]
    saturation, k_r = along(way, wetting_theta_s=0.4)
    assert (np.diff(saturation) * np.diff(way) >= 0).all() and (
        np.diff(k_r) * np.diff(way) >= 0
    ).all()
    assert saturation[-3:] == pytest.approx([*saturation[1:3], main(-700)], rel=1e-12)


@pytest.mark.parametrize("cycles", [20, slow(1000)])
def test_a_column_between_two_heads_comes_back_to_the_same_water(cycles):
    head = {"times": [0, 5], "values": [-20, -80], "repeat": 10}
    result = rx.simulate(
        column(
            mesh={"z": (0, 2, 4)},
            soils={"s": LOAM | {"wetting_ratio": 2}},
            boundaries=[rx.Head("plate", side="bottom", head=head)],
            time={"end": 10 * cycles},
            # BDF2 overshoots each head by up to its tolerance, which is a reversal of its own.
            solver={"time_scheme": "euler"},
        )
    )
    times, storage = result.history["time"], result.history["storage"]
    assert np.ptp(storage[(times % 10 == 0) & (times > 0)]) < 1e-7
    assert np.ptp(storage) > 0.1 and result.budget.balance_error < 1e-8


def test_wetting_from_dry_is_that_of_the_soil_with_the_other_alpha():
    pond = [rx.Head("pond", side="top", head=0)]
    soils = LOAM | {"wetting_ratio": 2}, LOAM | {"alpha": 0.072}
    keys = {
        "boundaries": pond,
        "initial": {"head": -300, "branch": "wetting"},
        "time": {"end": 0.2},
        # In longer steps the heads behind the front overshoot, and then dry on a scanning curve.
        "solver": {"tolerance": 1e-6},
    }
    found = [rx.simulate(column(soils={"s": s}, **keys)).budget.boundaries["pond"] for s in soils]
    assert found[0] == pytest.approx(found[1], rel=1e-5)


@pytest.mark.parametrize("scheme", ["parker_lenhard", "retention_only"])
def test_the_loops_survive_a_checkpoint(scheme, tmp_path):
    case = storms(soil={"hysteresis": scheme})
    with rx.Simulation(case, tmp_path) as run:
        while run.time < 2.1:
            run.step()
        run.checkpoint()
    resumed = rx.simulate(case, tmp_path, resume=True)
    assert resumed.field("head") == pytest.approx(rx.simulate(case).field("head"), rel=1e-9)


def test_the_loops_survive_changes_of_mesh():
    keys = {
        "soils": {"s": LOAM | {"wetting_ratio": 2}},
        "initial": {"head": -1000},
        "time": {"end": 3},
    }
    sky = SKY.replace(rain={"times": [0, 1, 2], "values": [15, 0, 15]}, evaporation=0)
    keys |= {"boundaries": [sky], "sections": [rx.Section("half", z=140)]}
    moving = rx.simulate(column(mesh=grid(2, 20, 2, 200), solver={"accuracy": 0.002}, **keys))
    fine = rx.simulate(column(mesh=grid(1, 800, depth=200), solver={"tolerance": 1e-4}, **keys))
    assert len(moving.summary["meshes"]) > 2
    through = moving.summary["sections"]["half"] / 60
    assert through == pytest.approx(fine.summary["sections"]["half"], rel=0.01)
    assert moving.budget.balance_error < 1e-6


def test_dimensions_and_smoothly_varied_soils_agree_with_the_column():
    varied = {"head_scale": {"formula": "1 + z / 1e7"}}
    cases = storms(), storms(3), storms(soil=varied)
    first, *others = (rx.simulate(case).budget for case in cases)
    for budget, area in zip(others, (3600, 1), strict=True):
        assert budget.boundaries["base"] / area == pytest.approx(first.boundaries["base"], rel=5e-3)


def test_what_has_no_memory_is_refused():
    for keys in ({"air": {}}, {"solver": {"assembler": "galerkin"}}):
        with pytest.raises(rx.CaseError, match=r"soils\.s\.hysteresis"):
            storms(**keys)


@pytest.mark.parametrize("keys", [{}, {"hysteresis": "kool_parker", "wetting_k_r": 0.5}])
def test_the_jacobian_is_exact_between_nodes_of_any_history(keys):
    case, rng = storms(soil=keys), np.random.default_rng(1)
    model = build_model(case, Domain(case, MPI.COMM_SELF))
    for _ in range(4):
        model.state.start_from(-(10 ** rng.uniform(0, 2.5, 21)))
    head, way = -(10 ** rng.uniform(0, 2.5, 21)), rng.normal(size=21)
    model.prescribe(Step(0, 1.0))

    def residual(at):
        model.state.head[:] = at
        model.evaluate()
        return model.balance.residual.copy()

    differences = (residual(head + 1e-5 * way) - residual(head - 1e-5 * way)) / 2e-5
    residual(head)
    model.jacobian.mark_changed()
    jacobian = model.jacobian.matrix.copy().convert("dense").getDenseArray()
    assert jacobian @ way == pytest.approx(differences, rel=1e-5, abs=1e-9)
    model.close()
