"""Water and air together, in UFL (Forsyth, Wu and Pruess, 1995).

The unknowns are a, the air's pressure head above the atmosphere at the same elevation, and the
matric head c. The water's pressure head is h = c + a. With ρ = 1 + a / atmosphere,

    ∫ v ΔW / Δt dx             +  ∫ k_r K ∇(h + z) · ∇v dx                      =  Σ v (Q + λ)
    ∫ w Δ[ρ (θ_s - θ)] / Δt dx  +  ∫ ρ k_ra (μ_w / μ_a) K (∇a + buoyancy) · ∇w dx  =  Σ w λ_a

The water's boundaries and sinks are those of `water.py`. The air's are bounds alone: a = 0 at a
vent, and a ≤ 0 where it can only bubble out. Both k_r must come from upstream, or a phase would
leave a node that has none. No form can say that, so the edges assemble this model.
"""

from typing import Any, NamedTuple

import ufl

from richardsx.physics.curves import Curves
from richardsx.physics.quadrature import lumped
from richardsx.physics.water import elevation, times_k_sat
from richardsx.soils.soil import Expression


class Gas(NamedTuple):
    """The `atmosphere` as a head of water, and the air's properties over the water's."""

    atmosphere: float
    density: float
    mobility: float


class Pressures(NamedTuple):
    """a and c."""

    air: Any
    matric: Any


def residual(
    soil: Curves, k_sat: Any, gas: Gas, now: Pressures, old: Pressures, rate: Any, v: Any
) -> dict[str, ufl.Form]:
    """Storage and conduction of each phase."""
    mesh = v.ufl_function_space().ufl_domain()
    dx, up = lumped(ufl.dx(mesh)), ufl.grad(elevation(mesh))
    air_gained = air_content(soil, gas, now) - air_content(soil, gas, old)

    def conducted(drive: Expression) -> ufl.Form:
        return ufl.dot(times_k_sat(k_sat, drive), ufl.grad(v)) * dx

    return {
        "water": rate * water_gained(soil, now, old) * v * dx
        + conducted(soil.k_r(now.matric) * (ufl.grad(now.matric + now.air) + up)),
        "air": rate * air_gained * v * dx + conducted(air_drive(soil, gas, now, up)),
    }


def water_gained(soil: Curves, now: Pressures, old: Pressures) -> Expression:
    """The mixed form's ΔW. The curves see c, and elastic storage h."""
    elastic = soil.elastic_water(now.matric, now.air + now.matric, old.air + old.matric)
    return soil.mobile_water(now.matric) - soil.mobile_water(old.matric) + elastic


def air_content(soil: Curves, gas: Gas, at: Pressures) -> Expression:
    """ρ (θ_s - θ), in pores that swell with the water's pressure."""
    empty = soil.pores - soil.mobile_water(at.matric)
    swelling = 1 + soil.p["compressibility"] * (at.air + at.matric)
    return (1 + at.air / gas.atmosphere) * empty * swelling


def air_drive(soil: Curves, gas: Gas, at: Pressures, up: Any) -> Expression:
    """ρ k_ra (μ_w / μ_a) (∇a + buoyancy). Only air that is compressed sinks."""
    compression = at.air / gas.atmosphere
    gradient = ufl.grad(at.air) + gas.density * compression * up
    return gas.mobility * (1 + compression) * air_k_r(soil, at.matric) * gradient


def air_k_r(soil: Curves, matric: Any) -> Expression:
    """k_ra = (1 - S_e)^½ (1 - I)², where I is Mualem's integral: Forsyth's equation 28."""
    saturation = soil.mobile_water(matric) / soil.pores
    integral = ufl.sqrt(soil.k_r(matric) / saturation ** soil.p.get("l", 0.5))
    return ufl.sqrt(1 - saturation) * (1 - integral) ** 2
