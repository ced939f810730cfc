import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
import ufl
from builders import column, profile
from hypothesis import given
from hypothesis import strategies as st

import richardsx as rx
from richardsx.soils.curves import logarithms_at as nodal
from richardsx.soils.soil import expm1, log1p
from richardsx.soils.textures import TEXTURES

WATER = {"theta_r": 0.05, "theta_s": 0.4, "k_sat": 10}


def mualem(head, alpha, n):
    saturation = (1 + (-alpha * head) ** n) ** (1 / n - 1)
    return saturation, 1 - (1 - saturation ** (n / (n - 1))) ** (1 - 1 / n)


def van_genuchten(head):
    saturation, integral = mualem(head, 0.03, 1.6)
    return saturation, saturation**0.5 * integral**2


def durner(head):
    (s1, i1), (s2, i2) = mualem(head, 0.03, 1.6), mualem(head, 0.5, 2.5)
    saturation = 0.8 * s1 + 0.2 * s2
    return saturation, saturation**0.5 * ((0.024 * i1 + 0.1 * i2) / 0.124) ** 2


def kosugi(head):
    u = math.log(head / -40) / 1.2
    saturation = math.erfc(u / 2**0.5) / 2
    return saturation, saturation**0.5 * (math.erfc((u + 1.2) / 2**0.5) / 2) ** 2


TEXTBOOK = [
    (rx.VanGenuchten(alpha=0.03, n=1.6, **WATER), van_genuchten),
    (
        rx.AirEntryVanGenuchten(alpha=0.03, n=1.6, air_entry=-2, **WATER),
        lambda h: np.divide(van_genuchten(h), van_genuchten(-2)),
    ),
    (rx.Durner(alpha=0.03, n=1.6, alpha_2=0.5, n_2=2.5, weight_2=0.2, **WATER), durner),
    (rx.Gardner(alpha=0.02, **WATER), lambda h: (math.exp(0.02 * h),) * 2),
    (
        rx.BrooksCorey(air_entry=-2, lambda_=0.4, **WATER),
        lambda h: ((-2 / h) ** 0.4, (-2 / h) ** (2 + 3 * 0.4)),
    ),
    (rx.Kosugi(median_head=-40, sigma=1.2, **WATER), kosugi),
]
NAMES = [type(soil).__name__ for soil, _ in TEXTBOOK]


@pytest.mark.parametrize(("soil", "textbook"), TEXTBOOK, ids=NAMES)
@given(head=st.floats(-5000, -2.1))
def test_generated_code_gives_the_textbook_curves_and_their_slopes(soil, textbook, head):
    found = nodal(soil, head)
    assert np.exp(found[::2]) == pytest.approx(textbook(head), rel=1e-9, abs=0)
    step = 1e-5 * head
    slopes = (nodal(soil, head + step) - nodal(soil, head - step))[::2] / (2 * step)
    assert found[1::2] == pytest.approx(slopes, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("alpha", "n", "head"), [(3.5, 2.661, -1e5), (0.05, 8, -15000), (0.008, 1.09, -1e-30)]
)
def test_van_genuchten_keeps_its_digits_in_dry_gravel_and_wet_clay(alpha, n, head):
    with localcontext(prec=200):
        saturation, integral = mualem(Decimal(head), Decimal(alpha), Decimal(n))
        exact = float(saturation.ln()), float(saturation.ln() / 2 + 2 * integral.ln())
    found = nodal(rx.VanGenuchten(alpha=alpha, n=n, **WATER), head)
    assert found[::2] == pytest.approx(exact, rel=1e-11, abs=0)


@pytest.mark.parametrize("soil", [soil for soil, _ in TEXTBOOK], ids=NAMES)
@pytest.mark.parametrize("assembler", ["edges", "galerkin"])
def test_every_law_takes_ponded_water_and_conserves_it(soil, assembler):
    case = column(
        soils={"soil": soil},
        initial=rx.Initial(head=-300),
        boundaries=[rx.Head("pond", side="top", head=1), rx.FreeDrainage("base", side="bottom")],
        solver=rx.Solver(assembler=assembler),
        time=rx.Time(end=10),
    )
    result = rx.simulate(case)
    assert result.budget.balance_error < 1e-6
    assert profile(result, "water_content")[1] == pytest.approx(0.4, abs=1e-3)


class Haverkamp(rx.Soil):
    a: rx.Length
    beta: rx.Number
    b: rx.Length
    gamma: rx.Number

    @staticmethod
    def log_saturation(head, p):
        return -ufl.ln(1 + (-head / p.a) ** p.beta)

    @staticmethod
    def log_k_r(head, p):
        return -ufl.ln(1 + (-head / p.b) ** p.gamma)


def test_a_users_law_runs_on_the_edge_kernel_and_drains_at_its_own_conductivity():
    sand = Haverkamp(a="0.37 m", beta=3.96, b=19, gamma=4.74, **WATER)
    case = column(
        soils={"sand": sand},
        boundaries=[rx.Flux("rain", side="top", flux=1), rx.FreeDrainage("base", side="bottom")],
        time=rx.Time(steady=True),
    )
    head = -19 * 9 ** (1 / 4.74)
    result = rx.simulate(case)
    assert result.field("head") == pytest.approx(head, rel=1e-7)
    assert result.field("water_content") == pytest.approx(0.05 + 0.35 / (1 + (-head / 37) ** 3.96))


@pytest.mark.parametrize("name", TEXTURES)
def test_textures_match_the_benchmark_columns(name):
    (soil,) = rx.example("columns/" + name.replace(" ", "_")).soils.values()
    assert column(soils={"s": {"texture": name}}).soils["s"].parameters() == soil.parameters()
    assert column(soils={"s": rx.texture(name.upper())}).soils["s"].k_sat == soil.k_sat


def test_keys_override_a_texture():
    soil = column(soils={"s": {"texture": "clay", "k_sat": "1 m/day", "air_entry": -2}}).soils["s"]
    assert (soil.k_sat, soil.n, soil.entry_head) == (100, 1.09, -2)


@pytest.mark.parametrize("x", [-9e-4, 1e-9, 9e-4, 2e-3])
def test_the_series_for_small_arguments_are_exact_to_round_off(x):
    found = [float(each(ufl.as_ufl(x))) for each in (log1p, expm1)]
    assert found == pytest.approx([np.log1p(x), np.expm1(x)], rel=1e-12, abs=0)
