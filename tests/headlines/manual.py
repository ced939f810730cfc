"""The numbers that the manual quotes after its examples, and how each is checked."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from headlines.column_peer import QUOTED
from headlines.expectations import (
    Expected,
    by_hand,
    in_row,
    near,
    numbers_in,
    printed,
    stored,
    value_of,
)
from headlines.fao56 import reference_demand


@dataclass(frozen=True)
class Regression:
    """No independent value is known, so the page's own number is a regression value."""

    why_sane: str


@dataclass(frozen=True)
class Headline:
    """`phrase` is the page's wording, with `#` for the number.

    The example must give that number to the digits shown. Where the page says "about", it must
    come within the share `about`, which leaves room for the error of the example's mesh and steps.
    """

    phrase: str
    read: Callable
    check: Expected | Regression
    about: float = 0

    def misses(self, prose, outcome):
        (written,) = numbers_in(prose, self.phrase)
        quoted, value = value_of(written), self.read(outcome)
        if self.about:
            page = near(quoted, self.about, "the page")
        else:
            last_digit = Decimal(written.replace(",", "").replace("−", "-")).as_tuple().exponent
            page = Expected(quoted - 10**last_digit / 2, quoted + 10**last_digit / 2, "the page")
        found = page.misses(self.phrase, value)
        if isinstance(self.check, Expected):
            found += self.check.misses(self.phrase, value)
        return found


def peer(value, share):
    return near(value, share, "column_peer.py")


def june_demand():
    """The four rows of the station in seasons.md, repeated over June, in cm."""
    rows = [
        (29.5, 13.1, 45, 320, 3.1),
        (31.0, 15.4, 38, 335, 4.0),
        (22.8, 14.0, 74, 150, 2.2),
        (30.2, 12.7, 41, 340, 2.8),
    ]
    weather = np.resize(rows, (30, 5)).T
    return reference_demand(153 + np.arange(30), *weather, latitude=40.5, elevation=1100).sum() / 10


def reference_of_the_season(outcome):
    (total,) = numbers_in(" ".join(outcome.entry("maize", "notes")), "above the sea; # cm")
    return value_of(total)


def cover_gain(outcome):
    storage = outcome.names["account"]["storage"]
    return storage["final"] - storage["initial"]


def uplift(x):
    return lambda outcome: np.interp(
        x, *outcome.names["levee"].along("pore_pressure", (0, 0), (26, 0))
    )


def inflow(variable, boundary, times=1):
    return lambda outcome: times * outcome.names[variable].budget.boundaries[boundary]


def wettest(k_sat):
    def read(outcome):
        table = outcome.names["result"].table.query("name == 'wettest'")
        return table.set_index("soils.loam.k_sat")["value"][k_sat]

    return read


def water_carried_over(outcome):
    """The rain on the second run, once it is seen to start with the first one's water."""
    first, second = (outcome.names[name].summary for name in ("first", "second"))
    assert np.isclose(second["storage"]["initial"], first["storage"]["final"], rtol=1e-9)
    return second["details"]["sky"]["rain"]


# Van Genuchten's and Mualem's formulas for Carsel and Parrish's loam, at a suction of 1 m.
LOAM_M = 1 - 1 / 1.56
LOAM_SATURATION = (1 + 3.6**1.56) ** -LOAM_M
LOAM_K_R = LOAM_SATURATION**0.5 * (1 - (1 - LOAM_SATURATION ** (1 / LOAM_M)) ** LOAM_M) ** 2

HEADLINES = {
    "accuracy.md": [
        Headline(
            "takes in about # cm",
            stored("pond", "boundaries", "pond"),
            peer(QUOTED["accuracy.md, entered"], 0.01),
            0.01,
        ),
    ],
    "grading.md": [
        Headline(
            "About # cm evaporates",
            stored("drying", "details", "sky", "evaporation"),
            near(1.639, 0.04, "a separate column solver, on cells of 0.2 mm"),
            0.04,
        ),
    ],
    "air.md": [
        Headline(
            "About # cm enters",
            inflow("trapped", "pond"),
            Regression("cells a quarter as thick give 2.10"),
            0.02,
        ),
        Headline(
            "against about # cm",
            inflow("free", "pond"),
            peer(QUOTED["air.md, entered"], 0.01),
            0.015,
        ),
    ],
    "case-file.md": [
        Headline(
            "ring lets in about # L",
            stored("ring", "boundaries", "ring", times=1e-3),
            Regression("even cells, halved twice, extrapolate to 8.64"),
            0.03,
        ),
        Headline(
            "pump takes out # L",
            stored("ring", "sinks", "pump", times=-1e-3),
            by_hand(0.2, "0.1 L/h for 2 h"),
        ),
    ],
    "catchments.md": [
        Headline(
            "valley of # ha",
            lambda outcome: np.loadtxt(outcome.folder / "dem.asc", skiprows=5).size * 20**2 / 1e4,
            by_hand(2.4, "200 m by 120 m"),
        ),
        Headline(
            "Of the # m³ of rain",
            stored("storm", "details", "sky", "rain"),
            by_hand(960, "40 mm on 2.4 ha"),
        ),
        Headline(
            "about # m³ leaves",
            stored("storm", "boundaries", "stream", times=-1),
            Regression("over three times the layers give 410"),
            0.03,
        ),
        Headline(
            "peaks at about # m³/h",
            printed("peaks at # m³/h"),
            Regression("it is below the rain less k_sat on the whole area, which is 710"),
            0.03,
        ),
    ],
    "clusters.md": [
        Headline(
            "about # cm has entered",
            printed("surface #"),
            peer(QUOTED["clusters.md, entered"], 0.005),
            0.005,
        ),
        Headline(
            "about # cm has entered",
            stored("celia", "boundaries", "surface"),
            peer(QUOTED["clusters.md, entered"], 0.005),
            0.005,
        ),
        Headline("geometry's # groups", printed("# groups"), by_hand(5, "four soils and a strip")),
    ],
    "covers.md": [
        Headline(
            "Of the # m² of rain",
            stored("cover", "boundaries", "rain"),
            by_hand(1.2, "1 cm/day on 6 m of plan for 20 days"),
        ),
        Headline(
            "about # m² has drained",
            stored("cover", "boundaries", "base", times=-1),
            Regression("cells a quarter the size give 0.192"),
            0.03,
        ),
        Headline(
            "stores about # m²",
            cover_gain,
            Regression("cells a quarter the size give 0.443"),
            0.015,
        ),
        Headline(
            "passes about # m²",
            lambda outcome: -outcome.names["account"]["inflow"]["break"],
            Regression("cells a quarter the size give 0.757"),
            0.01,
        ),
        Headline(
            "rounds to # m²",
            lambda outcome: outcome.names["summary"]["sections"]["down dip"],
            Regression("it stays within 0.01 of nothing on finer cells"),
        ),
    ],
    "dams.md": [
        Headline(
            "About # m²/day seeps",
            stored("levee", "boundaries", "river"),
            Regression("halved cells give 0.637"),
            0.015,
        ),
        Headline(
            "about # m²/day of that",
            stored("levee", "sections", "under the crest"),
            Regression("halved cells give 0.506, and k_sat · 3 m · 4 m / 26 m is 0.49"),
            0.015,
        ),
        Headline("falls from # kPa", uplift(0), near(39.2, 0.002, "by hand: 4 m of water")),
        Headline(
            "to about # kPa",
            uplift(13),
            Regression("a straight fall from the waterline at x = 8.8 m to the toe gives 30"),
            0.02,
        ),
    ],
    "extending.md": [
        Headline(
            "takes in about # cm",
            printed("top #"),
            peer(QUOTED["extending.md, entered"], 0.005),
            0.005,
        ),
        Headline(
            "removes about # cm",
            lambda outcome: -outcome.number("'vapour': #"),
            Regression("leak · 20 cm · 360 s gives 0.015 at the top's head, 0.044 at the start's"),
            0.02,
        ),
    ],
    "fenicsx.md": [
        Headline("gains # cm", printed("change in storage #"), by_hand(5, "5 cm/day for a day")),
        Headline(
            "lets in about # cm²",
            inflow("first", "strip"),
            near(84, 0.005, "by hand: ∫ t dt = 2 and ∫ (1 − x/100) dx = 42"),
            0.005,
        ),
        Headline("gets # cm²", water_carried_over, by_hand(2000, "5 cm/day on 200 cm for 2 days")),
        Headline(
            "water content of #",
            lambda outcome: outcome.names["loam"].water_content(-1),
            by_hand(0.078 + 0.352 * LOAM_SATURATION, "van Genuchten's curve"),
        ),
        Headline(
            "conductivity of # m/h",
            lambda outcome: outcome.names["loam"].conductivity(-1),
            by_hand(0.0104 * LOAM_K_R, "Mualem's curve"),
        ),
    ],
    "fitting.md": [
        Headline(
            "α = # per cm",
            printed("alpha = #"),
            near(0.036, 0.03, "the core's rows scatter around Carsel and Parrish's loam"),
        ),
        Headline("n = #.", printed("n = # l ="), near(1.56, 0.01, "Carsel and Parrish's loam")),
        Headline(
            "θ_s = #.",
            printed('theta_s = # alpha = "'),
            near(0.4041, 1e-3, "the USDA's rosetta package, called directly"),
        ),
        Headline(
            "finds about # cm/h",
            stored("fit/fit.json", "parameters", "soils.loam.k_sat", "value"),
            near(1.5, 0.01, "the truth from which column_peer.py made the readings"),
            0.01,
        ),
        Headline(
            "and about # per cm",
            stored("fit/fit.json", "parameters", "soils.loam.alpha", "value"),
            near(0.025, 0.02, "the truth from which column_peer.py made the readings"),
            0.02,
        ),
        Headline(
            "takes in about # cm",
            stored("fitted", "boundaries", "pond"),
            peer(QUOTED["fitting.md, entered by 4 h"], 0.005),
            0.01,
        ),
        Headline(
            "objective, about #.",
            lambda outcome: outcome.names["squares"],
            Regression("the fit prints the same as its first objective"),
            0.02,
        ),
    ],
    "meshes.md": [
        Headline(
            "About # m²/day seeps",
            stored("bank", "boundaries", "canal"),
            near(1.061 * 2.5**2 / 20, 0.1, "Dupuit's k h² / 2L, without the fringe and the slope"),
            0.02,
        ),
        Headline(
            "Of the # m² of rain",
            stored("hill", "details", "ground", "rain"),
            by_hand(28.8, "4 mm/day on 120 m of plan for 60 days"),
        ),
        Headline(
            "about # m² leaves",
            stored("hill", "boundaries", "toe", times=-1),
            Regression("cells a quarter the size give 12.1"),
            0.02,
        ),
        Headline(
            "about # m² by the drain",
            stored("hill", "sinks", "interceptor", times=-1),
            Regression("cells a quarter the size give 3.07"),
            0.05,
        ),
    ],
    "results.md": [
        Headline(
            "shows # cm²",
            inflow("result", "recharge"),
            by_hand(5920, "14.8 cm/h on 50 cm for 8 h"),
        ),
        Headline(
            "about # cm² that",
            inflow("result", "ditch", times=-1),
            Regression("an earlier solver of ours gives 2,626 on a finer mesh"),
            0.01,
        ),
    ],
    "seasons.md": [
        Headline(
            "has # cm of rain",
            stored("maize", "details", "field", "precipitation"),
            by_hand(4.55, "6.5 mm on seven days"),
        ),
        Headline(
            "evapotranspiration of # cm",
            reference_of_the_season,
            near(june_demand(), 2e-4, "fao56.py"),
        ),
        Headline(
            "applies about # cm",
            stored("maize", "boundaries", "pivot"),
            Regression("cells a quarter as thick give 7.89"),
            0.02,
        ),
        Headline(
            "transpires about # cm",
            stored("maize", "sinks", "maize", times=-1),
            Regression("cells a quarter as thick give 10.78, of a demand of 12.1"),
            0.015,
        ),
    ],
    "soils.md": [
        Headline(
            "bring # cm",
            stored("loops", "boundaries", "sky"),
            by_hand(8, "8 cm/day for half a day, twice"),
        ),
        Headline(
            "about # cm drains",
            stored("loops", "boundaries", "base", times=-1),
            near(0.0273, 0.05, "by hand: six days of half the table's K at −150 cm, in log-log"),
            0.02,
        ),
    ],
    "solutes.md": [
        Headline(
            "brings # mg/L·cm",
            stored("nitrogen", "solutes", "ammonium", "boundaries", "sky"),
            by_hand(400, "80 mg/L in 5 cm of rain"),
        ),
        Headline(
            "about # of that",
            printed("(from parent) #"),
            near(
                400 * (1 - (np.exp(-0.08 * 55) - np.exp(-0.08 * 60)) / (0.08 * 5)),
                0.002,
                "by hand: first-order decay of the pulse, of which next to none leaches",
            ),
            0.002,
        ),
        Headline(
            "about # leaches",
            stored("nitrogen", "solutes", "nitrate", "boundaries", "base", times=-1),
            Regression("60 cm of rain flush the column's 24 cm of water more than twice"),
            0.005,
        ),
    ],
    "studies.md": [
        Headline("The # members", printed("# of 4 members finished"), by_hand(4, "2 rains, twice")),
        Headline(
            "take in about # cm",
            in_row("| inflow ", 0),
            Regression("it is under the rain, and the loam's mean k_sat alone passes 7.5 cm"),
            0.03,
        ),
        Headline(
            "wettest head is # cm",
            wettest(5),
            Expected(-1e-6, 1e-6, "by hand: rain at twice k_sat ponds, and nothing may stand"),
        ),
        Headline(
            "only about # cm", wettest(25), peer(QUOTED["studies.md, surface head"], 0.02), 0.02
        ),
    ],
    "tutorial.md": [
        Headline(
            "All # cm of the rain",
            lambda outcome: outcome.number("rain #") - outcome.number("runoff #"),
            by_hand(12, "5 mm/h for a day, at half the loam's k_sat"),
        ),
        Headline(
            "about # cm has drained",
            stored("storm", "boundaries", "base", times=-1),
            peer(QUOTED["tutorial.md, loam, left"], 0.03),
            0.03,
        ),
        Headline(
            "drainage is about # cm",
            lambda outcome: -outcome.row("| inflow        | base ")[4],
            peer(QUOTED["tutorial.md, loam, left"], 0.005),
            0.005,
        ),
        Headline(
            "about # cm runs off",
            printed("# cm ran off"),
            peer(12 - 0.3 - QUOTED["tutorial.md, silt, entered"], 0.015),
            0.015,
        ),
        Headline(
            "takes in about # cm",
            printed("pond #"),
            peer(QUOTED["tutorial.md, pond, entered"], 0.005),
            0.005,
        ),
    ],
    "weather.md": [
        Headline(
            "bring # cm of rain",
            stored("meadow", "details", "surface", "rain"),
            by_hand(2.395, "235 + 4.5 tenths of a mm"),
        ),
        Headline(
            "demand of # cm",
            stored("meadow", "sinks", "grass", times=-1),
            by_hand(1.18, "41 + 12 + 25 + 31.5 + 38 times 0.08 mm"),
        ),
        Headline(
            "gives # L", stored("drip", "sinks", "drip", times=1e-3), by_hand(8, "2 L/h for 4 h")
        ),
        Headline(
            "about # L evaporates",
            stored("drip", "details", "sky", "evaporation", times=1e-3),
            Regression("four times the nodes give 2.29, of a demand of 6.03"),
            0.03,
        ),
    ],
}
