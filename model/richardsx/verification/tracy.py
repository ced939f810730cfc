"""Tracy's exact solutions for a box of Gardner soil that is wetted from above, in cm and days.

h = ln(e + u) / α,   e = exp(α h_d)
u = (1 - e) exp(α (L - z) / 2) sin(πx/a) [sin(πy/a)] F
F = sinh(βz) / sinh(βL) + 2 / (L c) Σ (-1)^k (λ_k / γ_k) sin(λ_k z) exp(-γ_k t)
λ_k = kπ / L,   c = α (θ_s - θ_r) / K_s,   γ_k = (β² + λ_k²) / c,   β² = α²/4 + (π/a)² [+ (π/a)²]
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.results.result import Result
from richardsx.runtime.parallel import Floats
from richardsx.verification.geometry import write_box

# The series stops where its terms have decayed to e^-40.
DECAY = 40.0
# That of the inflow falls as 1 / k², and is then within a millionth.
TERMS = 1_000_000


@dataclass(frozen=True)
class TracyBox:
    """A square or a cube of side `size`. The defaults are those of Tracy (2010)."""

    dimension: int = 2
    alpha: float = 0.2
    size: float = 50.0
    dry_head: float = -50.0
    theta_r: float = 0.15
    theta_s: float = 0.45
    k_sat: float = 0.1

    def head(self, points: Floats, time: float | None = None) -> Floats:
        """The exact head, at the steady state if there is no time."""
        alpha, beta, size, z = self.alpha, self._beta, self.size, points[:, -1]
        shape = np.sinh(beta * z) / np.sinh(beta * size)
        if time is not None:
            c = alpha * (self.theta_s - self.theta_r) / self.k_sat
            for k in range(1, int(np.sqrt(DECAY * c / time) * size / np.pi) + 2):
                wave = k * np.pi / size
                gamma = (beta**2 + wave**2) / c
                amplitude = 2 / (size * c) * (-1) ** k * wave / gamma
                shape += amplitude * np.sin(wave * z) * np.exp(-gamma * time)
        across = np.prod(np.sin(np.pi * points[:, :-1] / size), axis=1)
        dry = np.exp(alpha * self.dry_head)
        return np.log(dry + (1 - dry) * np.exp(alpha * (size - z) / 2) * across * shape) / alpha

    def steady_inflow(self) -> float:
        """The exact flow through the top, K_s ∫ (∂u/∂z / α + e + u)."""
        across, dry = self.dimension - 1, np.exp(self.alpha * self.dry_head)
        wave = 1 / 2 + self._beta / np.tanh(self._beta * self.size) / self.alpha
        return float(
            self.k_sat * self.size**across * (dry + (1 - dry) * (2 / np.pi) ** across * wave)
        )

    def inflow(self, time: float) -> float:
        """The exact water that has entered through the top by then."""
        across, c = self.dimension - 1, self.alpha * (self.theta_s - self.theta_r) / self.k_sat
        waves = np.arange(1, TERMS + 1) * np.pi / self.size
        gamma = (self._beta**2 + waves**2) / c
        early = 2 / (self.size * c) * np.sum((waves / gamma) ** 2 * -np.expm1(-gamma * time))
        wet = (1 - np.exp(self.alpha * self.dry_head)) * (2 * self.size / np.pi) ** across
        return float(self.steady_inflow() * time + self.k_sat * wet * early / self.alpha)

    def stored(self, time: float) -> float:
        """The exact gain in storage by then."""
        z = np.linspace(0, self.size, 4001)
        middle = np.column_stack([np.full((len(z), self.dimension - 1), self.size / 2), z])
        gain = self.water_content(self.head(middle, time)) - self.water_content(
            self.dry_head + 0 * z
        )
        return float(np.trapezoid(gain, z) * (2 * self.size / np.pi) ** (self.dimension - 1))

    @property
    def _beta(self) -> float:
        return float(np.sqrt(self.alpha**2 / 4 + (self.dimension - 1) * (np.pi / self.size) ** 2))

    def water_content(self, head: Floats) -> Floats:
        """θ at these heads."""
        return self.theta_r + (self.theta_s - self.theta_r) * np.exp(self.alpha * head)

    def error(self, result: Result) -> Floats:
        """The computed less the exact head at each node, at the end of a run."""
        time = None if result.summary["steady"] else result.times[-1]
        return result.field("head") - self.head(result.points, time)

    def case(
        self, cells: int, end: float | None = None, folder: Path | None = None, **more: Any
    ) -> Case:
        """The problem on a grid or, given a folder for the geometry, on gmsh's cells."""
        axes = ("z", "xz", "xyz")[self.dimension - 1]
        mesh: dict[str, Any] = dict.fromkeys(axes, (0, self.size, cells))
        if folder:
            path = folder / f"tracy_{cells}.geo"
            mesh = {"file": write_box(path, [self.size] * self.dimension, self.size / cells)}
        dry = f"exp({self.alpha * self.dry_head})"
        bump = "".join(f" * sin(pi * {axis} / {self.size})" for axis in axes[:-1])
        sides = ("bottom", "left", "right", "front", "back")[: 2 * self.dimension - 1]
        heads: dict[str, Any] = dict.fromkeys(sides, self.dry_head)
        heads["top"] = {"formula": f"log({dry} + (1 - {dry}){bump}) / {self.alpha}"}
        soil = {key: getattr(self, key) for key in ("alpha", "theta_r", "theta_s", "k_sat")}
        return Case.read(
            {
                "title": f"Tracy's box in {self.dimension}D, α = {self.alpha:g}/cm",
                "units": {"length": "cm", "time": "day"},
                "mesh": mesh | {"auto_refine": False},
                "soils": {"soil": {"model": "gardner", **soil}},
                "initial": {"head": self.dry_head},
                "boundaries": [
                    {"name": s, "side": s, "type": "head", "head": h} for s, h in heads.items()
                ],
                "time": {"end": end} if end else {"steady": True},
                **more,
            }
        )
