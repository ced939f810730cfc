"""Overland flow in UFL: the diffusive wave with Manning's law, on the faces of the ground.

The soil's pressure head h is also the depth of the water that stands on it (Kollet and Maxwell,
2006). With the water's level L = z + h⁺, and gradients and areas taken in plan, the residual of
`water.py`, which has the pond's storage already, gains

    ∫ d^(5/3) / (n √|∇L|) ∇L · ∇v dA  +  Σ v Q(d)
              overland                   outlets

where d is the depth above the hollows that `max_ponding` stands for.

Galerkin's form of it would drain nodes that are dry. So either assembler evaluates it in
`kernels/overland.c`, which takes d from upstream on each edge, and is tested on these forms.
"""

from typing import Any

import ufl

from richardsx.physics.water import elevation
from richardsx.soils.soil import Expression

# Below this slope of the level, the flow goes with the slope and not with its root, whose
# derivative has no bound. At ten times this slope, that changes the flow by 0.25%.
LEAST_SLOPE = 1e-5


def overland(head: Expression, v: Any, smoothness: Any, hollows: Any) -> Expression:
    """The integrand on the ground's faces. `smoothness` is 1 / n in the case's units."""
    mesh = v.ufl_function_space().ufl_domain()
    normal, depth = ufl.FacetNormal(mesh), ufl.max_value(head, 0)
    slope = in_plan(elevation(mesh) + depth, normal)
    root = (ufl.dot(slope, slope) + LEAST_SLOPE**2) ** 0.25
    flux = smoothness * conveyance(ufl.max_value(depth - hollows, 0)) * slope / root
    return ufl.dot(flux, in_plan(v, normal)) * normal[len(normal) - 1]


def conveyance(depth: Expression) -> Expression:
    """Manning's d^(5/3), for a sheet that is far wider than deep."""
    return depth ** (5 / 3)


def outflow(depth: Expression, normal: Any, critical: Any) -> Expression:
    """Q at an outlet's node: the flow at normal depth, or at critical depth if that is more."""
    return ufl.max_value(normal * conveyance(depth), critical * depth**1.5)


def in_plan(value: Expression, normal: Any) -> Expression:
    """The gradient by x and y of what is known on a face alone. Its last entry is 0."""
    gradient, up = ufl.grad(value), len(normal) - 1
    return gradient - gradient[up] / normal[up] * normal
