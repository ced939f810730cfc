import numpy as np
import pytest
import ufl
from builders import column, grid, profile, run_script

import richardsx as rx

RAIN = rx.Flux("rain", side="top", flux=2)


class Leak(rx.UflTerm):
    leakance: rx.Number

    def inflow(self, head, test, x, t):
        return -self.leakance * head * test


class Diffusion(rx.UflTerm):
    conductivity: rx.Velocity

    def inflow(self, head, test, x, t):
        return -self.conductivity * ufl.dot(ufl.grad(head), ufl.grad(test))


class Ramp(rx.UflTerm):
    def inflow(self, head, test, x, t):
        return 1e-4 * t * x[len(x) - 1] * test


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("assembler", ["edges", "galerkin"])
def test_a_leak_in_saturated_soil_gives_the_exact_steady_head(dimension, assembler):
    case = column(
        mesh=grid(dimension, 50, 1),
        soils={"loam": rx.texture("loam", k_sat=10)},
        initial=rx.Initial(head=200),
        boundaries=[rx.Head(side, side=side, head=200) for side in ("top", "bottom")],
        sinks=[Leak("leak", leakance=0.004)],
        time=rx.Time(steady=True),
        solver=rx.Solver(assembler=assembler),
    )
    result = rx.simulate(case)
    z, head = profile(result)
    # K h'' = leakance h
    np.testing.assert_allclose(head, 200 * np.cosh(0.02 * (z - 50)) / np.cosh(1), rtol=3e-3)
    assert result.budget.sinks["leak"] < 0
    assert result.budget.balance_error < 1e-6
    assert result.summary["nonlinear_iterations"] <= 2 * result.summary["steps"]


def test_a_term_that_only_moves_water_adds_none():
    case = column(boundaries=[RAIN])
    plain, spread = (
        rx.simulate(case.replace(sinks=sinks))
        for sinks in ([], [Diffusion("vapour", conductivity="1 cm/h")])
    )
    assert spread.budget.sinks["vapour"] == pytest.approx(0, abs=1e-10)
    assert spread.budget.balance_error < 1e-6
    assert np.ptp(spread.field("head")) < np.ptp(plain.field("head")) / 5


@pytest.mark.quick
def test_a_term_sees_place_and_time_and_keeps_to_its_selection():
    result = rx.simulate(column(sinks=[Ramp("ramp", z=(50, 100))], solver={"tolerance": 1e-6}))
    assert result.budget.sinks["ramp"] == pytest.approx(1e-4 / 2 * (100**2 - 50**2) / 2, rel=2e-3)


def test_three_ranks_agree_with_one(tmp_path):
    code = """
        import ufl
        from builders import column
        import richardsx as rx

        class Mixed(rx.UflTerm):
            def inflow(self, head, test, x, t):
                return -1e-4 * head * test - ufl.dot(ufl.grad(head), ufl.grad(test))

        result = rx.simulate(column(2, sinks=[Mixed("mixed", x=(0, 40), z=(30, 100))]))
        rx.echo(result.budget.sinks["mixed"], *result.field("water_content"))
    """
    one, three = (np.fromstring(run_script(tmp_path, code, ranks), sep=" ") for ranks in (1, 3))
    np.testing.assert_allclose(three, one, rtol=1e-5)


def test_a_term_without_the_test_function_or_with_air_is_refused():
    class Bare(rx.UflTerm):
        def inflow(self, head, test, x, t):
            return -head

    with pytest.raises(rx.CaseError, match=r"sinks\[1\].inflow: must return a scalar with `test`"):
        rx.simulate(column(sinks=[Bare("bare")]))
    with pytest.raises(rx.CaseError, match=r"sinks\[1\]: does not work with \[air\]"):
        column(sinks=[Leak("leak", leakance=1)], air=rx.Air())
