"""Richards' equation in UFL: the whole residual of one phase, on P1 elements with lumped mass.

With pressure head h and total head H = h + z, for every test function v,

    ∫ v ΔW / Δt dx  +  ∫ k_r K ∇H · ∇v dx  +  Σ v A Δh⁺ / Δt  -  Σ v Q(h)  =  Σ v λ
        storage           conduction            ponding         inflows      bounds

Boundaries and sinks are lumped as the mass is. So their integrals are sums over nodes, UFL's `dP`,
and their coefficients hold each node's share of the area or volume.

A head, seepage or atmosphere boundary is a bound, lower ≤ h ≤ upper. Its multiplier λ is the inflow
that keeps a node there, and is 0 between the bounds. An active-set method finds it.

Every flow is taken at the head that the time scheme weights, and a multistep scheme's history is
part of ΔW. Galerkin's assembler hands these forms to DOLFINx; the edge kernels are tested on them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import ufl

from richardsx.physics.curves import Curves
from richardsx.physics.quadrature import lumped, with_element_rule
from richardsx.soils.soil import Expression


@dataclass(frozen=True)
class Heads:
    """The head in one step. `lagged` is `new` itself, or a copy that Picard's method holds fixed.

    `rate` is 1 / Δt, and `carried` the water per unit volume that earlier steps bring into this.
    """

    new: Any
    lagged: Any
    old: Any
    rate: Any
    implicitness: Any
    carried: Any

    @property
    def weighted(self) -> Expression:
        """The head that drives the flows."""
        return self.implicitness * self.new + (1 - self.implicitness) * self.old

    @property
    def in_coefficients(self) -> Expression:
        """The head at which conductivities are taken."""
        return self.implicitness * self.lagged + (1 - self.implicitness) * self.old


class Layer(NamedTuple):
    """The cells whose soils follow one law."""

    soil: Curves
    dx: ufl.Measure


@dataclass(frozen=True)
class Medium:
    """`volume` weights each corner of a cell, and `k_sat` includes the girth of a ring."""

    layers: Sequence[Layer]
    k_sat: Any
    volume: Any
    form: str = "mixed"
    element_k_r: str = "linear"
    # Below 1 in an inclined column.
    steepness: float = 1.0


@dataclass(frozen=True)
class Exchange:
    """A boundary or a sink, by the parts of Q that it has.

    `prescribed` is cut by the product of the `ramps`, or by a curved `response` in its place.
    `drainage` pairs each soil with its outflow when saturated. `own` is a user's integrand.
    """

    measure: ufl.Measure
    prescribed: Any = None
    ramps: Sequence[tuple[Any, Any]] = ()
    response: tuple[str, Mapping[str, Any]] | None = None
    leakance: Any = None
    drainage: Sequence[tuple[Curves, Any]] = ()
    pond_area: Any = None
    own: Callable[[Expression, Any], Expression] | None = None


class Residual(NamedTuple):
    """storage + conduction + ponding - Σ inflows. A term that the case lacks is 0."""

    storage: ufl.Form
    conduction: ufl.Form
    ponding: ufl.Form
    inflows: dict[str, ufl.Form]


def residual(h: Heads, v: Any, medium: Medium, exchanges: Mapping[str, Exchange]) -> Residual:
    """The whole equation, term by term."""
    z = medium.steepness * elevation(v.ufl_function_space().ufl_domain())
    stored = conducted = ponded = 0
    for soil, dx in medium.layers:
        gained = water_gained(soil, h, medium.form) - h.carried
        stored += h.rate * gained * v * medium.volume * lumped(dx)
        flow = soil.k_r(h.in_coefficients) * conduction(medium.k_sat, h.weighted + z, v)
        conducted += flow * with_element_rule(dx, medium.element_k_r)
    for exchange in exchanges.values():
        if exchange.pond_area is not None:
            ponded += h.rate * ponding(exchange.pond_area, h) * v * exchange.measure
    inflows = {name: inflow(exchange, h, v) for name, exchange in exchanges.items()}
    return Residual(stored, conducted, ponded, inflows)


def inflow(exchange: Exchange, h: Heads, v: Any) -> ufl.Form:
    """Σ v Q of one boundary or sink."""
    terms = [free_drainage(soil, most, h) * v for soil, most in exchange.drainage]
    if exchange.prescribed is not None:
        terms.append(exchange.prescribed * stress(exchange, h.weighted) * v)
    if exchange.leakance is not None:
        terms.append(leakage(exchange.leakance, h) * v)
    if exchange.own:
        terms.append(exchange.own(h.weighted, v))
    return sum(term * exchange.measure for term in terms)


def water_gained(soil: Curves, h: Heads, form: str) -> Expression:
    """ΔW per unit volume, with C = dθ/dh.

    mixed form   θ(h) - θ(h_old) + S_s S_e² (h - h_old)
    head form    (C + S_s S_e²) (h - h_old)
    """
    at = ufl.variable(h.in_coefficients if form == "head" else h.new)
    elastic = soil.elastic_water(at, h.new, h.old)
    if form == "head":
        return ufl.diff(soil.mobile_water(at), at) * (h.new - h.old) + elastic
    return soil.mobile_water(h.new) - soil.mobile_water(h.old) + elastic


def elevation(mesh: ufl.Mesh) -> Expression:
    """z, the last coordinate."""
    return ufl.SpatialCoordinate(mesh)[mesh.geometric_dimension - 1]


def conduction(k_sat: Any, total_head: Any, v: Any) -> Expression:
    """K ∇H · ∇v."""
    return ufl.dot(times_k_sat(k_sat, ufl.grad(total_head)), ufl.grad(v))


def times_k_sat(k_sat: Any, gradient: Any) -> Expression:
    """K times a gradient, for a whole tensor or for a conductivity along each axis."""
    return ufl.elem_mult(k_sat, gradient) if len(k_sat.ufl_shape) == 1 else k_sat * gradient


def ponding(area: Any, h: Heads) -> Expression:
    """The water that comes to stand on the surface."""
    return area * (_above_zero(h.new) - _above_zero(h.old))


def spreading(depth: Any, v: Any) -> Expression:
    """∇ₛh⁺ · ∇ₛv along the ground, by which an emitter's pond widens. `depth` is nodal h⁺."""
    normal = ufl.FacetNormal(v.ufl_function_space().ufl_domain())
    along = ufl.grad(depth) - ufl.dot(ufl.grad(depth), normal) * normal
    return ufl.dot(along, ufl.grad(v))


def free_drainage(soil: Curves, when_saturated: Any, h: Heads) -> Expression:
    """Outflow under a unit gradient."""
    return -when_saturated * soil.k_r(h.in_coefficients)


def leakage(leakance: Any, h: Heads) -> Expression:
    """The part of leakance · (outer head - h) that is not prescribed."""
    return -leakance * h.weighted


def stress(exchange: Exchange, head: Expression) -> Expression:
    """The factor on the demand of roots, a pump or a drain.

    Compensation then divides it by its mean over the sink, which no single integral can express.
    """
    if exchange.response:
        name, parameters = exchange.response
        return RESPONSES[name](head, **parameters)
    factor = 1
    for zero, one in exchange.ramps:
        factor *= ramp((head - zero) / (one - zero))
    return factor


def ramp(along: Expression) -> Expression:
    """From 0 to 1. Feddes's function is the product of two, and a pump's yield is one."""
    return ufl.conditional(along < 0, 0, ufl.conditional(along > 1, 1, along))


def s_shaped(head: Expression, h50: Any, p: Any) -> Expression:
    """van Genuchten's 1 / (1 + (h / h50)^p), kept from overflow."""
    return 1 / (1 + ufl.min_value(ufl.max_value(head / h50, 1e-12), 1e12) ** p)


def wilting(head: Expression, h50: Any, p: Any, zero: Any, one: Any) -> Expression:
    """The same, ending at a wilting point."""
    return s_shaped(head, h50, p) * ramp((head - zero) / (one - zero))


def head_above_pipe(head: Expression, start: Any, width: Any, height: Any) -> Expression:
    """What drives water into a drain. A node gains its `height` above it as it starts to yield."""
    return _above_zero(head - start) + height * ramp((head - start) / width)


def falling_off(head: Expression, full: Any, decay: Any) -> Expression:
    """Deep drainage, as a share of its greatest."""
    return ufl.exp(decay * ufl.min_value(head - full, 0))


def drained(
    head: Expression, start: Any, fixed: Any, below: Any, beside: Any, **layers: Any
) -> Any:
    """Hooghoudt's and Ernst's outflow: the water table's rise over a sum of resistances.

    The level one is 1 / (below + beside · rise), and the vertical one that of each layer's part.
    """
    rise, lower = _above_zero(head - start), layers["lower"]
    vertical = lower * rise + (layers["upper"] - lower) * _above_zero(rise - layers["interface"])
    passing = below + beside * rise
    return rise * passing / (1 + passing * (fixed + vertical))


RESPONSES: dict[str, Callable[..., Expression]] = {
    "s_shaped": s_shaped,
    "wilting": wilting,
    "head_above_pipe": head_above_pipe,
    "falling_off": falling_off,
    "drained": drained,
}


def _above_zero(value: Expression) -> Expression:
    return ufl.conditional(value < 0, 0, value)
