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
    # How far below that elastic storage goes on yielding.
    elastic_range: Expression

    @property
    def pores(self) -> Expression:
        """θ_s - θ_r."""
        return (self.p["theta_s"] - self.p["theta_r"]) * self.p.get("water_scale", 1)

    def mobile_water(self, head: Expression) -> Expression:
        """θ - θ_r, which keeps its digits in dry soil."""
        return self.pores * self._curve(head, 0)

    def elastic_water(self, matric: Expression, head: Expression, old: Expression) -> Expression:
        """S_s S_e² (h - h_old) in the elastic range. One S_e is Bishop's share of the stress."""
        least = self.entry_head - self.elastic_range
        now, before = (ufl.conditional(each < least, least, each) for each in (head, old))
        return self.p["specific_storage"] * self._curve(matric, 0) ** 2 * (now - before)

    def k_r(self, head: Expression) -> Expression:
        """Relative conductivity."""
        return self._curve(head, 1)

    def _curve(self, head: Expression, which: int) -> Expression:
        unsaturated = head < self.entry_head - SATURATED_WITHIN
        # The law is never shown a head at which it is undefined, even in the branch not taken.
        safe = ufl.conditional(unsaturated, head, self.entry_head - 1)
        return ufl.conditional(unsaturated, ufl.exp(self.law.logarithms(safe, self.p)[which]), 1)
