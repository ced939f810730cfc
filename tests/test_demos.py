"""Each demo runs, and its headline values are held to what is expected."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas
import pytest
from builders import ROOT, launch, slow, start_process
from headlines.expectations import (
    Expected,
    Outcome,
    by_hand,
    in_row,
    near,
    printed,
    regression,
    stored,
)
from headlines.fao56 import reference_demand

# The demos import this one, and no user runs it.
SHARED_BY_DEMOS = {"forsyth"}
# The README's command, and a demo whose imports must come in their order.
AS_PROCESSES = {"forsyth_5", "coupled_heat"}


@dataclass(frozen=True)
class Demo:
    """`values` has, by name, how to read each value and what is expected of it.

    `files` must appear in `output/NAME`, and each pattern in `says` exactly once in the output.
    """

    name: str
    values: dict
    flags: str = ""
    ranks: int = 1
    files: tuple = ()
    says: tuple = ()

    def __str__(self):
        return f"{self.name}-{self.ranks}"


def budget_of(folder, boundary, expected):
    return {
        boundary: (stored(folder, "boundaries", boundary), expected),
        "balance error": (stored(folder, "balance_error"), Expected(0, 1e-6, "conservation")),
    }


def statistics_of(rows, published, tolerance):
    """The PolyRES manual's four statistics of the water content, in each of these rows."""
    names = ("minimum", "maximum", "mean", "deviation")
    return {
        f"{row}, {name}": (
            in_row(row, column),
            Expected(value - tolerance, value + tolerance, "the PolyRES manual, Table 7.1"),
        )
        for row in rows
        for column, (name, value) in enumerate(zip(names, published, strict=True))
    }


def distance_from_the_grids_centre(outcome):
    return np.linalg.norm(np.subtract(outcome.row("The plume holds")[1:], (1.44, 1.44, 4.92)))


def worst_error_of_the_defaults(outcome):
    return max(abs(outcome.row(f"{alpha:5}   -")[6]) for alpha in (0.05, 0.1, 0.15, 0.2))


def rain_on_each_cell_of_the_catchment(outcome):
    ground = np.loadtxt(outcome.folder / "output/catchment/ground.asc", skiprows=6)
    return outcome.entry("output/catchment", "details", "sky", "rain") / (ground > 0).sum()


def station_log(outcome):
    """The rows that hold during the season, which ends as the last one begins."""
    return pandas.read_csv(outcome.folder / "output/irrigated_season/station.csv")[:-1]


def share_of_the_logged_rain(outcome):
    return outcome.number("precipitation #") / (station_log(outcome)["rain (mm)"].sum() / 10)


def share_of_the_reference_demand(outcome):
    date, *weather, wind, _ = (column for _, column in station_log(outcome).items())
    wind_at_2_m = wind / 3.6 * 4.87 / np.log(67.8 * 3 - 5.42)
    days = pandas.to_datetime(date).dt.day_of_year
    by_fao = reference_demand(days, *weather, wind_at_2_m, latitude=40.5, elevation=1100).sum() / 10
    notes = " ".join(outcome.entry("output/irrigated_season", "notes"))
    return float(re.search(r"above the sea; (\S+) cm", notes)[1]) / by_fao


def share_of_the_crops_demand(outcome):
    summary = outcome.entry("output/irrigated_season")
    return -summary["sinks"]["maize"] / summary["details"]["maize"]["potential_transpiration"]


def made_up_rain():
    """The total, in cm, of the two years that `weather_and_roots.py` draws."""
    rng = np.random.default_rng(7)
    return rng.exponential(5.5, 730) @ (rng.random(730) < 0.35) / 10


STRIP = by_hand(1.35, "2 cm/day on 2.25 m for 30 days")
SQUARE = by_hand(3.0375, "2 cm/day on 2.25 m by 2.25 m for 30 days")
DAY_OF_INFLOW = by_hand(1.5, "50 cm/day on 3 m for a day")
# The paper's schemes are repeated from its description, so their counts differ a little.
SAME_EFFORT = 0.25

COUPLED_HEAT = Demo(
    "coupled_heat",
    {
        "temperature": (
            printed("cooled from 10 to # °C"),
            Expected(3.43, 3.49, "a regression value: it is between the melt's 0 and 10 °C"),
        ),
        "melt": (
            printed("melt #"),
            regression(0.169, 0.01, "the ground under the snow is then at 4.2 °C on average"),
        ),
    },
)
CONDUCTIVITY_FIELD = Demo(
    "conductivity_field",
    {
        "correlation": (printed("truth by #."), Expected(0.97, 1, "the twin's true field")),
        "objective": (
            printed("Objective #,"),
            near(540, 0.12, "χ² of 540 readings with known noise, to two deviations"),
        ),
    },
    files=("field.png",),
)

DEMOS = [
    Demo(
        "forsyth_1",
        {
            "misfit": (printed("RMS #"), Expected(0, 0.007, "19 measurements in the caisson")),
            **budget_of(
                "output/forsyth_1/wetting", "inflow", by_hand(0.832, "20 cm/day for 4.16 days")
            ),
        },
        files=("drainage.png",),
    ),
    Demo(
        "forsyth_2",
        {
            "the lens": (
                printed("in the lens: #"),
                regression(0.1885, 0.005, "an earlier solver of ours gives it on a finer mesh"),
            ),
            **budget_of("elsewhere", "recharge", STRIP),
        },
        flags="--out elsewhere",
    ),
    Demo(
        "forsyth_3",
        {
            "the front": (
                printed("down to z = # m"),
                regression(1.45, 0.1, "upstream weighting in five steps smears it over 5 m"),
            ),
            "iterations": (
                stored("elsewhere", "nonlinear_iterations"),
                near(50, SAME_EFFORT, "Forsyth, Wu and Pruess (1995), Table 7"),
            ),
            **budget_of("elsewhere", "recharge", STRIP),
        },
        flags="--grid --paper --update switch --out elsewhere",
    ),
    Demo(
        "forsyth_4",
        {
            "the base of the perched water": (
                printed("between z = # and"),
                regression(1.70, 0.03, "it is below the top of the clay, at 2 m"),
            ),
            "its top": (printed("and # m"), regression(2.39, 0.02, "it is above the clay")),
            **budget_of("elsewhere", "inflow", DAY_OF_INFLOW),
        },
        flags="--out elsewhere",
    ),
    Demo(
        "forsyth_5",
        {
            "volume": (printed("holds # m³"), SQUARE),
            "centre": (
                distance_from_the_grids_centre,
                Expected(0, 0.1, "a regression value: the centre on the paper's grid"),
            ),
        },
        ranks=2,
        files=("fields.xdmf", "water_content.png"),
        says=("The paper: 58",),
    ),
    Demo("forsyth_5_by_hand", {"volume": (printed("holds # m³"), SQUARE)}, flags="4", ranks=2),
    slow(
        Demo(
            "forsyth_5_tracer",
            {
                "bromide": (
                    stored("output/forsyth_5_tracer", "solutes", "bromide", "storage", "final"),
                    by_hand(303.75, "100 mg/L in 3.0375 m³"),
                ),
                "arrival at 1.2 m": (
                    printed("b: passes 10 mg/L on day #,"),
                    regression(8.9, 0.05, "piston flow at a water content of 0.2 takes 12 days"),
                ),
            },
            ranks=2,
            says=(r"a: passes 10 mg/L on day 0\.",),
        )
    ),
    slow(
        Demo(
            "forsyth_6",
            {
                "the bank": (
                    printed("drawn # m³"),
                    regression(9.51, 0.02, "an earlier solver of ours gives 9.57"),
                ),
                "iterations": (
                    stored("elsewhere", "nonlinear_iterations"),
                    near(39, SAME_EFFORT, "Forsyth, Wu and Pruess (1995)"),
                ),
                **budget_of("elsewhere", "recharge", SQUARE),
            },
            flags="--grid --paper --out elsewhere",
        )
    ),
    Demo(
        "twelve_soils",
        {
            "the defaults' balance": (
                in_row(f"{'silt':17}defaults", 2),
                Expected(0, 1e-6, "conservation"),
            ),
            "Picard's steps": (
                in_row(f"{'':17}paper, picard", 0),
                near(550, 0.05, "Islam, Table 3"),
            ),
            "Newton's steps": (
                in_row(f"{'':17}paper, newton", 0),
                regression(164, 0.1, "Islam takes 1,168, as the verification page says"),
            ),
        },
        flags="silt",
        says=(
            r"\A.*\n.*\n.{17}defaults .*\n.{17}paper, newton .* 1168 .*\n.{17}paper, picard .*\n\Z",
            r"(?s)\A(?!.*diverges)",
        ),
    ),
    slow(
        Demo(
            "tracy",
            {
                "the defaults' worst error": (
                    worst_error_of_the_defaults,
                    Expected(0, 0.06, "Tracy's exact solution, in cm, of heads down to −50"),
                ),
                "entries in Table 1": (
                    lambda outcome: len(re.findall(r"\((?:\d+|>100|blew up)\)", outcome.printed)),
                    by_hand(33, "11 rows of 3"),
                ),
            },
            flags="--cells 20",
            files=("errors.png",),
            says=(re.escape("-4.8240 at (24.50,  0.25)"),),
        )
    ),
    Demo(
        "weather_and_roots",
        {
            "rain": (
                stored("output/weather_and_roots", "details", "surface", "rain"),
                by_hand(made_up_rain(), "the sum of the days"),
            ),
            "demand": (
                printed("potential transpiration #"),
                by_hand(122.64, "80% of a mean 2.1 mm/day for 730 days"),
            ),
            "transpiration": (printed("grass #"), regression(-100.5, 0.02, "82% of the demand")),
            "recharge": (printed("recharge #"), regression(-25.5, 0.04, "17% of the rain")),
        },
        files=("profiles.png",),
    ),
    slow(
        Demo(
            "earth_dam",
            {
                "seepage": (
                    printed("# m²/day seeps through"),
                    near(
                        8.5**2 / 2 / (24 / 1.061 + 5.45 / 0.06),
                        0.1,
                        "Dupuit's flow through 24 m of fill and 5.45 m of core in series",
                    ),
                ),
                "seepage, closely": (
                    printed("# m²/day seeps through"),
                    regression(0.296, 0.02, "Dupuit's estimate is 0.32"),
                ),
                "released by the drawdown": (
                    stored("output/earth_dam", "boundaries", "reservoir"),
                    regression(-6.22, 0.03, "it is an eighth of the pores that the level passes"),
                ),
            },
            files=("head.png", "pore_pressure.png"),
        )
    ),
    slow(
        Demo(
            "catchment",
            {
                "rain": (rain_on_each_cell_of_the_catchment, by_hand(5.5, "55 mm on 100 m²")),
                "peak": (
                    printed('"weir" peaks at # m³/h'),
                    regression(4776, 0.04, "the heaviest rain less k_sat would give 7,900"),
                ),
            },
            files=("ponded_depth.png",),
        )
    ),
    Demo(
        "hillslope",
        {
            "rain": (printed("rain #"), by_hand(249.6, "260 mm on 40 m by 24 m of plan")),
            "runoff": (printed("runoff #"), regression(49.9, 0.05, "a fifth of the rain")),
        },
        files=("saturation.png",),
    ),
    pytest.param(
        Demo(
            "polyres_1",
            statistics_of(("flux_updating", "newton"), (0.0870, 0.2310, 0.1252, 0.0521), 0.0005),
            files=("water_content.png",),
            says=(r"newton +0.0870 +0.23[01]",),
        ),
        marks=pytest.mark.quick,
    ),
    Demo(
        "polyres_2",
        {
            **statistics_of(
                ("2a on the grid", "2a meshed", "2b "), (0.1127, 0.4629, 0.2038, 0.1108), 0.002
            ),
            "2a less 2b": (printed("at most #"), Expected(0, 9.9e-10, "they are one problem")),
        },
        files=("water_content.png",),
    ),
    slow(
        Demo(
            "polyres_3",
            {
                "outflow": (
                    stored("output/polyres_3", "boundaries", "water table"),
                    near(-3.267, 0.02, "the PolyRES manual, whose cells are as coarse"),
                )
            },
            files=("head.png",),
            says=(r"\n  water table +-3\.2",),
        )
    ),
    slow(
        Demo(
            "trapped_air",
            {
                "saturated without air": (
                    printed("freely: # m² is saturated"),
                    regression(1.38, 0.05, "a layer of 0.46 m under the 3 m of inflow"),
                ),
                "saturated with air": (
                    printed("With air: # m² is saturated"),
                    Expected(0, 0, "a regression value: air cannot leave soil that is nearly full"),
                ),
                **budget_of("output/trapped_air/with air", "inflow", DAY_OF_INFLOW),
            },
            files=("saturation.png",),
        )
    ),
    slow(
        Demo(
            "random_plume",
            {
                "recharge": (in_row("| inflow ", 0), SQUARE),
                "mean depth": (
                    in_row("| measure  | depth of the centre", 0),
                    regression(1.468, 0.03, "it is 1.58 m in the soil without a random field"),
                ),
                "its deviation": (
                    in_row("| measure  | depth of the centre", 1),
                    regression(0.086, 0.15, "the members differ, by far less than the depth"),
                ),
            },
            flags="--members 2",
            ranks=2,
            files=("spread.png",),
        )
    ),
    COUPLED_HEAT,
    slow(replace(COUPLED_HEAT, ranks=2)),
    slow(
        Demo(
            "adapted_mesh",
            {
                "leak": (
                    stored("output/adapted_mesh", "boundaries", "canal"),
                    regression(855, 0.01, "gravity alone passes 637, and suction adds a third"),
                ),
                "excess on the first mesh": (
                    printed("canal loses #%"),
                    Expected(6, 25, "a regression value: 16% on cells half as wide as the canal"),
                ),
            },
            files=("mesh.png",),
        )
    ),
    CONDUCTIVITY_FIELD,
    slow(replace(CONDUCTIVITY_FIELD, ranks=2)),
    Demo(
        "irrigated_season",
        {
            "rain": (share_of_the_logged_rain, by_hand(1, "the sum of the station's log")),
            "reference demand": (share_of_the_reference_demand, near(1, 0.002, "fao56.py")),
            "turns": (printed("pivot ran # times"), regression(20, 0.1, "one every five days")),
            "transpiration": (share_of_the_crops_demand, Expected(0.9, 1, "the pivot's purpose")),
            **budget_of(
                "output/irrigated_season",
                "pivot",
                regression(
                    46.4, 0.06, "with 14 cm of rain it nearly meets the 64 cm that are used"
                ),
            ),
        },
        files=("season.png",),
    ),
]


@pytest.mark.parametrize("demo", DEMOS, ids=str)
def test_the_demo_gives_its_headline_values(demo, tmp_path):
    script = ROOT / "demos" / f"{demo.name}.py"
    start = start_process if demo.name in AS_PROCESSES else launch
    done = start("python", script, *demo.flags.split(), ranks=demo.ranks, cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    outcome = Outcome(tmp_path, done.stdout)
    misses = []
    for what, (read, expected) in demo.values.items():
        misses += expected.misses(what, read(outcome))
    assert not misses, "\n".join(misses)
    for pattern in demo.says:
        assert len(re.findall(pattern, done.stdout)) == 1, pattern
    for file in demo.files:
        assert (tmp_path / "output" / demo.name / file).exists()


def test_every_demo_has_a_headline_value():
    demos = [each if isinstance(each, Demo) else each.values[0] for each in DEMOS]
    scripts = {path.stem for path in (ROOT / "demos").glob("*.py")} - SHARED_BY_DEMOS
    assert {demo.name for demo in demos} == scripts
    assert all(demo.values for demo in demos)
