"""No value loses its unit on its way out of one object and into another."""

import copy
import pickle

import numpy as np
import pytest
from builders import column

import richardsx as rx

LOAM = rx.texture("loam")


def k_sat_in_case(value):
    return column(soils={"s": LOAM.replace(k_sat=value)}).soils["s"].k_sat


@pytest.mark.parametrize(
    "twice",
    [
        lambda k: 2 * k,
        lambda k: k / 0.5,
        lambda k: k + k,
        lambda k: sum([k, k]),
        lambda k: abs(k - 3 * k),
        lambda k: -(-2 * k),
        lambda k: (k * 4 * k) ** 0.5,
        lambda k: k * np.float64(2),
        lambda k: pickle.loads(pickle.dumps(copy.deepcopy(2 * k))),
    ],
)
@pytest.mark.parametrize("held_by", [None, ("cm", "day"), ("m", "s")])
def test_a_soils_value_keeps_its_unit_through_arithmetic(twice, held_by):
    soil = column(units=rx.Units(*held_by)).soils["loam"] if held_by else LOAM
    assert isinstance(twice(soil.k_sat), float)
    assert k_sat_in_case(twice(soil.k_sat)) == pytest.approx(49.92)


def test_it_keeps_it_through_numpy():
    k, factors = LOAM.k_sat, np.array([1.0, 2])
    for values in (factors * k, k * factors, np.linspace(k, 2 * k, 2), [k, np.float64(2) * k]):
        assert [k_sat_in_case(each) for each in values] == pytest.approx([24.96, 49.92])
        assert k_sat_in_case(rx.PerCell(values)).cells == pytest.approx([24.96, 49.92])
        study = rx.Study(column(), sweeps=[rx.Sweep("soils.loam.k_sat", values)])
        assert study.member(study.plan()[1]).soils["loam"].k_sat == pytest.approx(49.92)
    assert np.exp(LOAM.alpha * -factors) == pytest.approx(np.exp([-3.6, -7.2]))


def test_a_quotient_has_its_own_unit_and_a_mixed_sum_has_none():
    soil = rx.BrooksCorey(theta_r=0, theta_s=0.4, k_sat=1, air_entry=-1 / LOAM.alpha, lambda_=1)
    assert column(soils={"s": soil}).soils["s"].air_entry == pytest.approx(-1 / 0.036)
    with pytest.raises(rx.CaseError, match=r"k_sat: is a sum of values in different units"):
        k_sat_in_case(LOAM.k_sat + 5)


def test_one_cases_parts_convert_in_another():
    field = rx.RandomField(around=0.036, deviation=0.002, length=30)
    first = column(
        soils={"loam": LOAM.replace(k_sat=rx.PerCell(np.linspace(10, 30, 20)), alpha=field)},
        initial=rx.Initial(head={"z": [0, 100], "values": [-50, -100]}),
        boundaries=[rx.Flux("top", side="top", flux=rx.Series([0, 0.5], [10, 2]))],
        sinks=[rx.Roots("roots", depth=30, transpiration=0.4)],
    )
    second = rx.Case(**first.given() | {"units": rx.Units("m", "h")})
    assert (second.time.end, second.mesh.z.breaks[-1]) == (24, 1)
    in_cm, in_m = rx.simulate(first), rx.simulate(second)
    assert 100 * in_m.field("head") == pytest.approx(in_cm.field("head"), rel=1e-3)


def test_a_formula_is_refused_in_other_units_than_its_own():
    first = column(initial=rx.Initial(head=rx.Formula("-z")))
    assert rx.Case(**first.given() | {"units": rx.Units("cm", "h")}).initial == first.initial
    with pytest.raises(rx.CaseError, match=r"initial.head: is a formula in cm, but .* in m"):
        rx.Case(**first.given() | {"units": rx.Units("m", "day")})


@pytest.mark.parametrize(("water", "cm_per_kpa"), [(None, 10.2156), ({"density": 1025}, 9.9485)])
def test_heads_and_alpha_take_pressures(water, cm_per_kpa):
    case = column(
        water=water,
        soils={"s": rx.texture("loam", alpha="0.5 1/kPa", air_entry="-2 hPa")},
        initial=rx.Initial(head="-33 kPa"),
        boundaries=[rx.Atmosphere("sky", side="top", min_head="-1.5 MPa")],
        sinks=[
            rx.Roots("r", depth=9, transpiration=1, stress={"model": "feddes", "h4": "-15 bar"})
        ],
    )
    soil = case.soils["s"]
    heads = 0.5 / soil.alpha, soil.air_entry, case.initial.head, case.boundaries[0].min_head
    assert [*heads, case.sinks[0].stress.h4] == pytest.approx(
        cm_per_kpa * np.array([1, -0.2, -33, -1500, -1500]), rel=1e-5
    )
    with pytest.raises(rx.CaseError, match=r"z.*wrong unit"):
        rx.Probe("p", z="3 kPa")


def test_a_total_head_is_the_pressure_head_and_the_elevation():
    bank = rx.Head("bank", side="left", total_head="0.4 m")
    result = rx.simulate(column(2, boundaries=[bank], time=rx.Time(steady=True)))
    assert result.field("head") + result.points[:, -1] == pytest.approx(40)


def test_a_files_flow_keeps_its_power_of_length(tmp_path):
    (tmp_path / "pump.csv").write_text("time,q (L/day)\n0,1\n1,2\n")
    well = rx.Well("pump", x=30, rate={"file": tmp_path / "pump.csv", "column": "q (L/day)"})
    with pytest.raises(rx.CaseError, match="per unit width"):
        rx.simulate(column(2, sinks=[well]))


@pytest.mark.parametrize(
    ("covariance", "at_half_a_length"),
    [("exponential", np.exp(-0.5)), ("gaussian", np.exp(-np.pi / 16)), ("spherical", 0.3125)],
)
def test_a_random_fields_length_means_what_the_reference_says(covariance, at_half_a_length):
    field = rx.RandomField(around=0, deviation=1, length=2, covariance=covariance)
    z = np.random.default_rng(0).uniform(0, 1e4, (4000, 1))
    assert np.corrcoef(field.at(z), field.at(z + 1))[0, 1] == pytest.approx(
        at_half_a_length, abs=0.05
    )
