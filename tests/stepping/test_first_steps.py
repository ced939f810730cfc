import numpy as np
import pytest
from builders import column, grid, model_of

import richardsx as rx
from richardsx.stepping import first_steps, schemes


def test_steps_after_storms_are_seldom_taken_twice(monkeypatch):
    showers = np.random.default_rng(0).exponential(2, 80) * (np.arange(80) % 4 == 1)
    rain = {"times": list(range(80)), "values": showers.tolist()}
    sky = rx.Atmosphere("sky", side="top", rain=rain, evaporation=0.2)
    case = column(
        mesh=grid(1, cells=100),
        soils={"sand": rx.texture("sand")},
        boundaries=[sky, rx.FreeDrainage("base", side="bottom")],
        time=rx.Time(end=80),
    )
    taught = rx.simulate(case).summary
    monkeypatch.setattr(first_steps.Jumps, "learn", lambda self, fitting: None)
    untaught = rx.simulate(case).summary
    assert taught["rejected_steps"] < untaught["rejected_steps"] / 2
    assert taught["boundaries"] == pytest.approx(untaught["boundaries"], rel=5e-3)


def test_a_first_step_by_saturation_change_is_not_held_back_by_a_sharp_initial_contrast():
    case = column(
        initial=rx.Initial(head={"formula": "where(z > 21, -700, 20 - z)"}),
        boundaries=[rx.Head("base", side="bottom", head=20)],
        probes=[rx.Probe("above", z=25)],
        # The fitted flux has a limit however sharp the contrast, and this one has none.
        solver=rx.Solver(weighting="upstream"),
    )
    coarse = case.replace(solver=case.solver.replace(saturation_change=0.4))
    at_first_rate = first_steps.first_length(schemes.scheme_for(model_of(case)), 0.4)
    result = rx.simulate(coarse)
    assert result.history["time"][1] > 1.5 * at_first_rate
    assert np.diff(result.probes["above"].water_content)[0] / 0.43 < 0.4
