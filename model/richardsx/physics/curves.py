"""A soil's curves as UFL expressions of the head."""

from dataclasses import dataclass

import ufl

from richardsx.soils.soil import SATURATED_WITHIN, Expression, Soil


@dataclass(frozen=True)
class Curves:
    """A law over the whole range of heads, with its parameters as UFL values."""

    law: type[Soil]
    p: dict[str, Expression]
    entry_head: Expression

    def mobile_water(self, head: Expression) -> Expression:
        """θ - θ_r, which keeps its digits in dry soil."""
        return (self.p["theta_s"] - self.p["theta_r"]) * self._curve(head, 0)

    def saturation(self, head: Expression) -> Expression:
        """θ / θ_s."""
        return (self.p["theta_r"] + self.mobile_water(head)) / self.p["theta_s"]

    def k_r(self, head: Expression) -> Expression:
        """Relative conductivity."""
        return self._curve(head, 1)

    def _curve(self, head: Expression, which: int) -> Expression:
        unsaturated = head < self.entry_head - SATURATED_WITHIN
        # The law is never shown a head at which it is undefined, even in the branch not taken.
        safe = ufl.conditional(unsaturated, head, self.entry_head - 1)
        return ufl.conditional(unsaturated, ufl.exp(self.law.logarithms(safe, self.p)[which]), 1)
