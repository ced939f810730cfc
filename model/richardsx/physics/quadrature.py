"""The quadrature rules that lump the mass and average k_r over an element."""

import numpy as np
import ufl


def lumped(dx: ufl.Measure) -> ufl.Measure:
    """Vertex quadrature, which lumps the mass."""
    return with_element_rule(dx, "linear")


def with_element_rule(dx: ufl.Measure, model: str) -> ufl.Measure:
    """Tracy's models of k_r in an element. ∇H is constant there, so each is a quadrature rule.

    `constant` takes k_r at the centre, `linear` its mean over the vertices, and `integrated`
    its mean over the inner points of the second-order Gauss rule: (4, 1, 1) / 6 in a triangle.
    """
    dimension = dx.ufl_domain().topological_dimension
    count = dimension + 1
    pull = {"constant": 0.0, "linear": 1.0, "integrated": (dimension + 2) ** -0.5}[model]
    points = pull * np.eye(count)[:, 1:] + (1 - pull) / count
    weights = np.full(count, 1 / (1, 2, 6)[dimension - 1] / count)
    if not pull:
        points, weights = points[:1], weights[:1] * count
    rule = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}
    return dx(metadata=rule)
