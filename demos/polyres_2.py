"""PolyRES Example 2: a block of sandy loam in clay loam, as polygons (2a) and as formulas (2b)."""

import numpy as np

import richardsx as rx
from richardsx.verification.papers import POLYRES_STATISTICS, polyres_statistics

case = rx.example("polyres_2")
around, block = case.soils["clay_loam"], case.soils["sandy_loam"]

OBJECTS = [
    ("clay_loam", [(-400, 0), (400, 0), (400, -60)]),
    ("clay_loam", [(400, -60), (-400, -60), (-400, 0)]),
    ("sandy_loam", [(-120, -60), (120, -60), (120, -180)]),
    ("sandy_loam", [(-120, -60), (120, -180), (-120, -180)]),
    (
        "clay_loam",
        [
            (-400, -60),
            (-120, -60),
            (-120, -180),
            (120, -180),
            (120, -60),
            (400, -60),
            (400, -500),
            (-400, -500),
        ],
    ),
]
polygons = [
    rx.Region(f"object {n}", soil=soil, polygon=corners)
    for n, (soil, corners) in enumerate(OBJECTS, 1)
]

INSIDE = "abs(x) < 120 and -180 < z < -60"
keys = ("theta_r", "theta_s", "alpha", "n", "k_sat")
varied = rx.VanGenuchten(
    **{
        key: rx.Formula(f"where({INSIDE}, {getattr(block, key)}, {getattr(around, key)})")
        for key in keys
    }
)
whole = rx.Region("all", soil="blocked", polygon=[(-400, 0), (400, 0), (400, -500), (-400, -500)])

ways = {
    "2a on the grid": case.replace(regions=polygons),
    "2a meshed": case.replace(regions=polygons, mesh=rx.Polygons(size=10)),
    "2b": case.replace(regions=[whole], soils={"blocked": varied}),
}
results = {name: rx.simulate(way, f"output/polyres_2/{name}") for name, way in ways.items()}

rx.echo(f"{'water content':16}{'minimum':>9}{'maximum':>9}{'mean':>9}{'deviation':>10}")
rx.echo(f"{'the manual':16}", *(f"{value:8.4f}" for value in POLYRES_STATISTICS["polyres_2"][1]))
for name, result in results.items():
    rx.echo(f"{name:16}", *(f"{value:8.4f}" for value in polyres_statistics(result).values()))
centres = results["2b"].points[results["2b"].cells].mean(axis=1)
gap = np.subtract(
    *(results[name].sample("water_content", centres) for name in ("2a on the grid", "2b"))
)
rx.echo(f"2a and 2b differ by at most {np.abs(gap).max():.1e}")
results["2a meshed"].plot("output/polyres_2/water_content.png")
