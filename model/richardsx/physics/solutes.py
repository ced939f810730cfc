"""Solute transport in UFL. With M(c) = θ c + ρ s(c) the mass in a unit of soil, for every v,

    ∫ v ∂M/∂t dx  -  ∫ c q · ∇v dx  +  ∫ θD ∇c · ∇v dx  =  ∫ v (gain - μ M) dx  +  Σ v c Q
        storage          advection           dispersion            reactions         inflows

DOLFINx assembles the dispersion and the overlap of the storage from these forms. Advection is on
the water's own links instead, each of which carries its flow times the mean c of its ends. That is
the term above where the flux q is uniform, and it keeps a uniform c so wherever it is not.
"""

from typing import Any, NamedTuple

import ufl

from richardsx.soils.soil import Expression


class Medium(NamedTuple):
    """In each cell. `diffusion` is θ τ D_w. The weights go with the nodes' volumes."""

    flux: Any
    along: Any
    across: Any
    diffusion: Any
    axis_weights: Any
    cross_weight: Any


def tensor(medium: Medium) -> Expression:
    """Bear's θD = (α_T |q| + θ τ D_w) I + (α_L - α_T) q qᵀ / |q|."""
    q = medium.flux
    speed = ufl.sqrt(ufl.dot(q, q) + 1e-200)
    even = (medium.across * speed + medium.diffusion) * ufl.Identity(len(q))
    return even + (medium.along - medium.across) * ufl.outer(q, q) / speed


def dispersion(medium: Medium, c: Any, v: Any) -> Expression:
    """θD ∇c · ∇v."""
    whole, axes = tensor(medium), range(len(medium.flux))
    return sum(
        (medium.axis_weights[i] if i == j else medium.cross_weight)
        * whole[i, j]
        * c.dx(j)
        * v.dx(i)
        for i in axes
        for j in axes
    )


def advection(flux: Any, c: Any, v: Any) -> Expression:
    """-c q · ∇v."""
    return -c * ufl.dot(flux, ufl.grad(v))


def overlap(c: Any, v: Any) -> Expression:
    """The consistent storage of a unit capacity. Lumping it would make fronts ripple and lag."""
    return c * v
