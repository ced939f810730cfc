"""Water that moves along a hillside, in long thin cells. In metres and days.

On a slope s, with c = 1 / (1 + s²) and d the depth, h = c (d - d_table) is a steady state of any
soil whose beds follow the slope. Its flow per unit width is s c ∫ K(h) dd. Level beds of
conductivities K_x and K_z have the same, with c = 1 / (1 + s² K_x / K_z) and K = K_x k_r.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case, Units
from richardsx.case.curves import Curves
from richardsx.soils.curves import capillary_length
from richardsx.soils.textures import texture
from richardsx.verification import terrain
from richardsx.verification.evidence import Check, Kind, Run

UNITS = {"length": "m", "time": "day"}
TEXTURES = ("sand", "loamy sand", "sandy loam", "loam", "silt loam", "clay loam")
# The stream's inflow (m²) after the storm. Both assemblers are within 0.6% of it on fine meshes.
STORM_FLOW = -4.97
# How many seeded slopes are checked, by dimension.
SEEDS = {2: 200, 3: 40}


@dataclass(frozen=True)
class Hillside:
    """A plane slope, which rises towards x if `slope` is positive. A `width` makes it 3D.

    `anisotropy` is the ratio of K along the beds to K across them, and `diagonal` is 1 or -1.
    """

    slope: float = 0.15
    length: float = 200.0
    columns: int = 20
    depth: float = 3.0
    layers: int = 12
    table: float = 2.5
    texture: str = "sandy loam"
    anisotropy: float = 1.0
    beds_dip: bool = False
    diagonal: int = 1
    width: float | None = None

    @classmethod
    def drawn(cls, seed: int, dimension: int = 2) -> "Hillside":
        """A slope of 3 to 50%, in cells up to 200 times as long as thick.

        Its layers resolve the fringe: none is thicker than the soil's capillary length, and at
        least four are saturated.
        """
        rng = np.random.default_rng([seed, dimension])
        name, layers = str(rng.choice(TEXTURES)), int(rng.integers(16, 33))
        thickness = rng.uniform(0.5, 1) * capillary_length(_curves(name).soil)
        spacing = thickness * 200 ** rng.uniform(0.1, 1)
        return cls(
            slope=float(rng.choice([-1, 1]) * 0.03 * (0.5 / 0.03) ** rng.uniform()),
            length=8 * spacing,
            columns=8,
            depth=layers * thickness,
            layers=layers,
            table=layers * thickness * rng.uniform(0.3, 0.75),
            texture=name,
            anisotropy=float(rng.choice([1, 3, 10])),
            beds_dip=bool(rng.integers(2)),
            diagonal=int(rng.choice([-1, 1])),
            width=3 * spacing if dimension == 3 else None,
        )

    def flow(self) -> float:
        """The exact inflow through the side at x = `length`."""
        from scipy.integrate import quad

        k, c = _curves(self.texture).conductivity, self._head_gradient
        fringe = quad(lambda d: k(-c * d), 0, self.table, limit=200)[0]
        transmissivity = self.anisotropy * (self._k_sat * (self.depth - self.table) + fringe)
        return self.slope * c * transmissivity * (self.width or 1)

    def case(self, folder: Path, **more: Any) -> Case:
        """That steady flow, from the exact heads at both ends."""
        head = {"formula": f"{self._head_gradient} * ({self.slope} * x - z - {self.table})"}
        ends = [{"name": s, "side": s, "type": "head", "head": head} for s in ("left", "right")]
        keys = {"initial": {"head": head}, "boundaries": ends, "time": {"steady": True}}
        return self._read(folder, keys | more)

    def storm(self, folder: Path, **more: Any) -> Case:
        """80 mm of rain in two days, and then four weeks of seepage into a stream at the foot."""
        rain = {"times": [0, 2], "values": [0.04, 0]}
        keys = {
            "initial": {"head": {"formula": f"{self.slope} * x - z - 2"}},
            "boundaries": [
                {"name": "ground", "side": "top", "type": "atmosphere", "rain": rain},
                {"name": "stream", "side": "left", "type": "seepage", "water_level": -2},
            ],
            "time": {"end": 30},
        }
        return self._read(folder, keys | more)

    @property
    def _k_sat(self) -> float:
        return float(_curves(self.texture).conductivity(0))

    @property
    def _head_gradient(self) -> float:
        return 1 / (1 + self.slope**2 * (1 if self.beds_dip else self.anisotropy))

    def _read(self, folder: Path, keys: dict[str, Any]) -> Case:
        plan = terrain.plan_of_line(self.length, self.columns)
        if self.width:
            cells = self.columns, round(self.columns * self.width / self.length)
            rng = np.random.default_rng(cells)
            plan = terrain.plan_of_field((self.length, self.width), cells, rng)
        mesh = terrain.write_layers(
            folder / "hillside.vtu",
            plan,
            lambda places: self.slope * places[:, 0],
            np.linspace(0, self.depth, self.layers + 1),
            self.diagonal * np.arange(len(plan[0])),
        )
        along = [self.anisotropy * self._k_sat] * plan[0].shape[1]
        soil: dict[str, Any] = {"texture": self.texture, "k_sat": [*along, self._k_sat]}
        soil |= {"dip": float(np.degrees(np.arctan(self.slope)))} if self.beds_dip else {}
        return Case.read(
            {"units": UNITS, "mesh": {"file": mesh, "auto_refine": False}, "soils": {"soil": soil}}
            | keys
        )


def _curves(name: str) -> Curves:
    return Curves(texture(name), Units.read(UNITS))


def crest_flow(run: Run, hillside: Hillside, **more: Any) -> float:
    """What a run gives for `Hillside.flow`."""
    with tempfile.TemporaryDirectory() as folder:
        return run(hillside.case(Path(folder), **more)).budget.boundaries["right"]


def slopes(run: Run) -> Iterator[Check]:
    """Steady flow down a 15% slope in cells 10 m long, and down seeded slopes of 3 to 50%."""
    source = "parallel flow"
    shapes = {
        "2D": Hillside(),
        "2D, other diagonal": Hillside(diagonal=-1),
        "3D": Hillside(width=40),
    }
    for shape, coarse in shapes.items():
        for layers, allowed in ((12, 0.04), (48, 0.01)):
            hillside, what = replace(coarse, layers=layers), f"{shape}, {layers} layers"
            ours = crest_flow(run, hillside)
            yield Check.within(allowed, what, ours, hillside.flow(), source, Kind.EXACT)
    for dimension, count in SEEDS.items():
        drawn = [Hillside.drawn(seed, dimension) for seed in range(count)]
        worst = max(abs(crest_flow(run, each) / each.flow() - 1) for each in drawn)
        what = f"worst relative error of {count} seeded slopes in {dimension}D"
        yield Check(what, worst, 0.04, None, source, Kind.EXACT)


def slope_storm(run: Run) -> Iterator[Check]:
    """What a stream gains (m²) in the month after a storm on that slope, in 24 layers."""
    for diagonal in (1, -1):
        with tempfile.TemporaryDirectory() as folder:
            result = run(Hillside(layers=24, diagonal=diagonal).storm(Path(folder)))
        what, ours = f"diagonal {diagonal:+}", result.budget.boundaries["stream"]
        yield Check.within(0.03, what, ours, STORM_FLOW, "400 columns and more", Kind.REGRESSION)
