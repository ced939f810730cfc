"""Richards' equation in UFL, on P1 elements with lumped mass.

For every test function v, with H = h + z,

    ∫ v ΔW / Δt dx  +  ∫ k_r K ∇H · ∇v dx  =  ∫ v q ds

ΔW is the water gained in a step, per unit volume, and q the inflow through the boundary:

    mixed form   ΔW = θ(h) - θ(h_old) + S_s S (h - h_old)
    head form    ΔW = (C + S_s S) (h - h_old),   C = dθ/dh,   S = θ / θ_s
"""

from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np
import ufl

from richardsx.soils.soil import SATURATED_WITHIN, Expression, Soil

# How long to wait for another process that is compiling the same form. FFCx's 10 s is too short.
COMPILE_SECONDS = 120


def compiled(form: ufl.Form | list[ufl.Form]) -> Any:
    """A form or several, ready to assemble."""
    return dolfinx.fem.form(form, jit_options={"timeout": COMPILE_SECONDS})


@dataclass(frozen=True)
class Curves:
    """A law over the whole range of heads, with its parameters as UFL values."""

    law: type[Soil]
    p: dict[str, Expression]
    entry_head: Expression

    def _curve(self, head: Expression, which: int) -> Expression:
        unsaturated = head < self.entry_head - SATURATED_WITHIN
        # The law is never shown a head at which it is undefined, even in the branch not taken.
        safe = ufl.conditional(unsaturated, head, self.entry_head - 1)
        return ufl.conditional(unsaturated, ufl.exp(self.law.logarithms(safe, self.p)[which]), 1)

    def mobile_water(self, head: Expression) -> Expression:
        """θ - θ_r, which keeps its digits in dry soil."""
        return (self.p["theta_s"] - self.p["theta_r"]) * self._curve(head, 0)

    def k_r(self, head: Expression) -> Expression:
        """Relative conductivity."""
        return self._curve(head, 1)


def water_gained(soil: Curves, form: str, head: Any, old: Any, weighted: Any) -> Expression:
    """ΔW. The head form takes its coefficients at the time-weighted head."""
    at = ufl.variable(weighted if form == "head" else head)
    saturation = (soil.p["theta_r"] + soil.mobile_water(at)) / soil.p["theta_s"]
    elastic = soil.p["specific_storage"] * saturation * (head - old)
    if form == "head":
        return ufl.diff(soil.mobile_water(at), at) * (head - old) + elastic
    return soil.mobile_water(head) - soil.mobile_water(old) + elastic


def conducted(k_sat: Any, gradient: Any) -> Expression:
    """K times a gradient, for a whole tensor or for a conductivity along each axis."""
    return ufl.elem_mult(k_sat, gradient) if len(k_sat.ufl_shape) == 1 else k_sat * gradient


def conduction(k_sat: Any, total_head: Any, test: Any) -> Expression:
    """K ∇H · ∇v."""
    return ufl.dot(conducted(k_sat, ufl.grad(total_head)), ufl.grad(test))


def lumped(dx: ufl.Measure) -> ufl.Measure:
    """Vertex quadrature, which lumps the mass."""
    return dx(metadata=element_rule("linear", dx.ufl_domain().topological_dimension))


def element_rule(model: str, dimension: int) -> dict[str, Any]:
    """Tracy's models of k_r in an element. ∇H is constant there, so each is a quadrature rule.

    `constant` takes k_r at the centre, `linear` its mean over the vertices, and `integrated`
    its mean over the inner points of the second-order Gauss rule: (4, 1, 1) / 6 in a triangle.
    """
    count = dimension + 1
    pull = {"constant": 0.0, "linear": 1.0, "integrated": (dimension + 2) ** -0.5}[model]
    points = pull * np.eye(count)[:, 1:] + (1 - pull) / count
    weights = np.full(count, 1 / (1, 2, 6)[dimension - 1] / count)
    if not pull:
        points, weights = points[:1], weights[:1] * count
    return {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}


def air_k_r(soil: Curves, matric: Any) -> Expression:
    """k_ra = (1 - S_e)^½ (1 - I)², where I is Mualem's integral: Forsyth's equation 28."""
    saturation = soil.mobile_water(matric) / (soil.p["theta_s"] - soil.p["theta_r"])
    integral = ufl.sqrt(soil.k_r(matric) / saturation ** soil.p.get("l", 0.5))
    return ufl.sqrt(1 - saturation) * (1 - integral) ** 2


def two_phase(
    soil: Curves, k_sat: Any, air: Any, now: Any, old: Any, tests: Any, rate: Any, dx: ufl.Measure
) -> ufl.Form:
    """Water and air together. `now` and `old` are (a, c), and the water's pressure head is c + a.

    a is the air's pressure head above the atmosphere at the same elevation, and c the matric
    head. `air` has the `atmosphere` as a head, and the air's `density` and `mobility` over the
    water's. `kernels/air.c` assembles this on the edges, with each phase's k_r from upstream.
    """
    (pressure, matric), (water_test, air_test) = now, tests
    up = ufl.grad(ufl.SpatialCoordinate(dx.ufl_domain())[k_sat.ufl_shape[0] - 1])

    def air_content(a: Any, c: Any) -> Expression:
        empty = soil.p["theta_s"] - soil.p["theta_r"] - soil.mobile_water(c)
        return (1 + a / air.atmosphere) * empty * (1 + soil.p["compressibility"] * (a + c))

    saturation = (soil.p["theta_r"] + soil.mobile_water(matric)) / soil.p["theta_s"]
    elastic = soil.p["specific_storage"] * saturation * (pressure + matric - old[0] - old[1])
    stored = (soil.mobile_water(matric) - soil.mobile_water(old[1]) + elastic) * water_test
    stored += (air_content(pressure, matric) - air_content(old[0], old[1])) * air_test
    water_drive = soil.k_r(matric) * (ufl.grad(matric + pressure) + up)
    air_drive = ufl.grad(pressure) + air.density * pressure / air.atmosphere * up
    air_drive *= air.mobility * (1 + pressure / air.atmosphere) * air_k_r(soil, matric)
    flows = [
        ufl.dot(conducted(k_sat, d), ufl.grad(v))
        for d, v in ((water_drive, water_test), (air_drive, air_test))
    ]
    return rate * stored * lumped(dx) + sum(flows) * lumped(dx)
