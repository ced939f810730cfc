"""Laws fitted to points of their curves, and Rosetta's estimate."""

import sys
import tomllib

import numpy as np
import pytest
from builders import FIELD, column, needs_field_files
from scipy.optimize import curve_fit

import richardsx as rx
from richardsx.commands.cli import main
from richardsx.fitting.curve_table import read_points

UNITS = rx.Units("cm", "day")
HEADS = -np.append(0, np.geomspace(1, 15000, 24))
COMMON = {"theta_r": 0.06, "theta_s": 0.42, "k_sat": 30}
SOILS = {
    "van_genuchten": rx.VanGenuchten(alpha=0.03, n=1.6, l=-0.7, **COMMON),
    "van_genuchten_air_entry": rx.AirEntryVanGenuchten(alpha=0.03, n=1.3, air_entry=-20, **COMMON),
    "durner": rx.Durner(alpha=0.2, n=2.5, alpha_2=0.002, n_2=1.5, weight_2=0.6, **COMMON),
    "gardner": rx.Gardner(alpha=0.002, **COMMON),
    "brooks_corey": rx.BrooksCorey(air_entry=-25, lambda_=0.4, **COMMON),
    "kosugi": rx.Kosugi(median_head=-120, sigma=1.4, **COMMON),
}


def noisy(law, seed=0, noise=0.002):
    curves, rng = rx.Curves(SOILS[law], UNITS), np.random.default_rng(seed)
    water = curves.water_content(HEADS) + rng.normal(0, noise, len(HEADS))
    return water, curves.conductivity(HEADS) * np.exp(rng.normal(0, 50 * noise, len(HEADS)))


@pytest.mark.parametrize("law", SOILS)
def test_each_law_comes_first_on_its_own_points(law):
    water, conductivity = noisy(law, noise=5e-4)
    best = rx.fit_curves(HEADS, water, UNITS, conductivities=conductivity).best
    assert best.law == law
    assert best.soil.parameters() == pytest.approx(SOILS[law].parameters(), rel=0.1, abs=0.05)


@pytest.mark.quick
def test_values_and_errors_are_those_of_scipy_on_the_written_formula():
    def formula(head, theta_r, theta_s, alpha, n):
        return theta_r + (theta_s - theta_r) * (1 + (-alpha * head) ** n) ** (1 / n - 1)

    water, _ = noisy("van_genuchten")
    values, covariance = curve_fit(formula, HEADS, water, [0.06, 0.42, 0.03, 1.6])
    ours = rx.fit_curves(HEADS, water, UNITS, laws=["van_genuchten"]).best.parameters.values()
    assert [each["value"] for each in ours] == pytest.approx(values, rel=1e-4)
    assert [each["standard_error"] for each in ours] == pytest.approx(
        np.sqrt(covariance.diagonal()), rel=1e-2
    )


def test_any_soil_may_be_the_guess_and_a_key_may_be_held():
    guess = SOILS["kosugi"].replace(median_head=-900, sigma=3)
    best = rx.fit_curves(
        HEADS, noisy("kosugi")[0], UNITS, laws=[guess], fixed={"theta_r": 0.06}
    ).best
    assert [*best.parameters] == ["theta_s", "median_head", "sigma"]
    assert best.soil.median_head == pytest.approx(-120, rel=0.05)


def test_the_command_reads_pf_and_percent_and_prints_a_table_to_paste(tmp_path, capsys):
    water, conductivity = noisy("van_genuchten", noise=1e-4)
    rows = [
        f"A;{np.log10(-h)};{100 * w};{k / 2.4 if h > -500 else ''}"
        for h, w, k in zip(HEADS[1:], water[1:], conductivity[1:], strict=True)
    ]
    (tmp_path / "cores.csv").write_text(
        "\n".join(["core;pF;water content (vol %);K (mm/h)", *rows, "B;2;9;"])
    )
    flags = ["--where", "core=a", "--law", "van_genuchten", "--out", str(tmp_path)]
    assert main(["curves", str(tmp_path / "cores.csv"), *flags]) == 0
    printed = capsys.readouterr().out
    soils = tomllib.loads(printed[printed.index("# In cm") : printed.index("The curves are")])[
        "soils"
    ]
    soil = column(soils=soils).soils["cores"]
    assert (soil.alpha, soil.n, soil.k_sat) == pytest.approx((0.03, 1.6, 30), rel=0.02)
    assert (tmp_path / "curves.png").exists()


def test_columns_are_found_between_tabs_and_above_a_row_of_units(tmp_path):
    (tmp_path / "core.txt").write_text("matric head\twater content\nm\t%\n-0.1\t40\n-1\t25\n")
    found, _ = read_points(tmp_path / "core.txt", UNITS, {}, {}, None)
    assert [*found["head"], *found["water_content"]] == pytest.approx([-10, -100, 0.4, 0.25])


@pytest.mark.parametrize(
    ("heads", "water", "message"),
    [
        ([1, 10, 100], [0.4, 0.3, 0.2], "negative"),
        ([-1, -10, -100], [40, 30, 20], "from 0 to 1"),
        ([-1, -10, -100], [0.2, 0.3, 0.4], "do not fall"),
        ([-1, -10], [0.4, 0.3], "2 points"),
        ([-1, -10], [0.4, 0.3, 0.2], "one each"),
    ],
)
def test_points_that_are_no_curve_say_why(heads, water, message):
    with pytest.raises(rx.CaseError, match=message):
        rx.fit_curves(heads, water, UNITS)


@needs_field_files
@pytest.mark.parametrize(("code", "rmse"), [(4440, 0.00640), (3393, 0.00453), (1270, 0.00175)])
def test_unsodas_curves_fit_as_well_as_was_found_before(code, rmse):
    import pandas

    rows = pandas.read_csv(FIELD / "fitting" / "unsoda_retention.csv")
    rows = rows[(rows.code == code) & (rows.branch == "drying")]
    assert rx.fit_curves(
        -rows.suction_cm, rows.theta, UNITS, laws=["van_genuchten"]
    ).best.rmse == pytest.approx(rmse, abs=6e-6)


def test_rosetta_ranks_textures_and_prints_a_soil(capsys):
    sand, clay, dense = rx.rosetta(92, 5, 3), rx.rosetta(20, 20, 60), rx.rosetta(20, 20, 60, 1.6)
    assert sand.k_sat > 10 * clay.k_sat > 20 * dense.k_sat
    assert main(["rosetta", "92", "5", "3"]) == 0
    printed = column(soils=tomllib.loads(capsys.readouterr().out)["soils"]).soils["soil"]
    # Near Carsel and Parrish's mean for sand.
    assert (printed.n, printed.k_sat) == pytest.approx((2.68, 712.8), rel=0.35)
    with pytest.raises(rx.CaseError, match="add up to 100"):
        rx.rosetta(0.92, 0.05, 0.03)


def test_without_its_package_rosetta_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rosetta", None)
    with pytest.raises(ImportError, match=r"richardsx\[rosetta\]"):
        rx.rosetta(40, 40, 20)
