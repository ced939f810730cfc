"""The built-in soil laws. ψ = -h is the suction."""

import math
from typing import Annotated, Any, Self

import ufl
from pydantic import Field, model_validator

from richardsx.inputs.keys import POSITIVE, Fraction, Number, PerHead, PressureHead, within
from richardsx.runtime.errors import CaseError
from richardsx.soils.soil import SATURATED_WITHIN, SERIES_LIMIT, Expression, Soil, expm1, log1p
from richardsx.soils.tabulated import Tabulated

Alpha = Annotated[PerHead, POSITIVE]
PoreSizeIndex = Annotated[Number, within(1, strict=True)]
Suction = Annotated[PressureHead, within(high=0, strict=True)]

# (αψ)^n is kept below e^300, so that it and its square stay finite however steep the soil.
MAX_EXPONENT = 300.0


def _van_genuchten(head: Expression, alpha: Any, n: Any) -> tuple[Expression, Expression]:
    """ln S_e and Mualem's integral 1 - (1 - S_e^(1/m))^m, without cancellation at either end."""
    m = 1 - 1 / n
    exponent = n * ufl.ln(-alpha * head)
    x = ufl.exp(ufl.min_value(exponent, MAX_EXPONENT))
    dry = x * SERIES_LIMIT > 1
    y = 1 / x
    tail = y * (1 - y * (1 / 2 - y * (1 / 3 - y * (1 / 4 - y * (1 / 5)))))
    log_sum = ufl.conditional(dry, exponent + tail, log1p(x))
    log_drained = ufl.conditional(dry, -tail, exponent - log_sum)
    return -m * log_sum, -expm1(m * log_drained)


class VanGenuchten(Soil):
    """S_e = (1 + (αψ)^n)^-m with m = 1 - 1/n, and Mualem's k_r."""

    alpha: Alpha
    """α."""
    n: PoreSizeIndex
    """n, above 1."""
    l: Number = 0.5  # noqa: E741
    """Pore connectivity."""

    @staticmethod
    def log_saturation(head: Expression, p: Any) -> Expression:
        return _van_genuchten(head, p.alpha, p.n)[0]

    @staticmethod
    def log_k_r(head: Expression, p: Any) -> Expression:
        log_saturation, integral = _van_genuchten(head, p.alpha, p.n)
        return p.l * log_saturation + 2 * ufl.ln(integral)


class AirEntryVanGenuchten(VanGenuchten):
    """Van Genuchten's curves, rescaled to saturate at `air_entry` (Ippisch and others, 2006)."""

    air_entry: Suction
    """The air-entry head, below 0. Giving it selects this model."""

    @property
    def entry_head(self) -> float:
        return self.air_entry

    @staticmethod
    def log_saturation(head: Expression, p: Any) -> Expression:
        return VanGenuchten.log_saturation(head, p) - VanGenuchten.log_saturation(p.air_entry, p)

    @staticmethod
    def log_k_r(head: Expression, p: Any) -> Expression:
        return VanGenuchten.log_k_r(head, p) - VanGenuchten.log_k_r(p.air_entry, p)


class VogelCislerova(VanGenuchten):
    """Van Genuchten's curve towards `theta_m`, cut off at θ_s (Vogel and Císlerová, 1988).

    k_r is Mualem's up to `k_r_k` at `theta_k`, and from there straight in the head up to 1.
    """

    theta_r: Annotated[Number, within(-1, 1)]
    """θ_a, to which the curve falls. It may be below 0."""
    theta_m: Number
    """The water content, at least θ_s, that the curve would reach at zero head."""
    theta_k: Fraction | None = None
    """The water content at which the conductivity was measured, by default θ_s."""
    k_r_k: Annotated[Number, POSITIVE, within(high=1)] = 1.0
    """That conductivity over the saturated one."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.varied():
            return self
        if self.theta_m < self.theta_s:
            raise CaseError(f"must be at least theta_s ({self.theta_s:g}).", "theta_m")
        if self.theta_k is not None and not self.theta_r < self.theta_k <= self.theta_s:
            raise CaseError("must be above theta_r and at most theta_s.", "theta_k")
        if self.k_r_k < 1 and self.theta_k in (None, self.theta_s):
            raise CaseError("would jump to 1 at saturation. Give a theta_k below theta_s.", "k_r_k")
        return self

    @property
    def entry_head(self) -> float:
        return -_suction_at(self.theta_s, self)

    @staticmethod
    def log_saturation(head: Expression, p: Any) -> Expression:
        stretch = log1p((p.theta_m - p.theta_s) / (p.theta_s - p.theta_r))
        return VanGenuchten.log_saturation(head, p) + stretch

    @staticmethod
    def log_k_r(head: Expression, p: Any) -> Expression:
        entry, kink = (
            -ufl.max_value(_suction_at(theta, p), SATURATED_WITHIN)
            for theta in (p.theta_s, getattr(p, "theta_k", p.theta_s))
        )
        mualem = VanGenuchten.log_k_r(head, p) - VanGenuchten.log_k_r(kink, p) + ufl.ln(p.k_r_k)
        along = (entry - ufl.max_value(head, kink)) / ufl.max_value(entry - kink, SATURATED_WITHIN)
        return ufl.conditional(head <= kink, mualem, log1p((p.k_r_k - 1) * along))


def _suction_at(theta: Any, p: Any) -> Any:
    inverse = (p.theta_m - p.theta_r) / (theta - p.theta_r)
    return (inverse ** (p.n / (p.n - 1)) - 1) ** (1 / p.n) / p.alpha


class Durner(VanGenuchten):
    """Two van Genuchten pore systems; the second holds the share `weight_2` of the pores."""

    alpha_2: Alpha
    """The second system's α."""
    n_2: PoreSizeIndex
    """The second system's n."""
    weight_2: Fraction
    """The second system's share of the pores."""

    @staticmethod
    def log_saturation(head: Expression, p: Any) -> Expression:
        first = _van_genuchten(head, p.alpha, p.n)[0]
        second = _van_genuchten(head, p.alpha_2, p.n_2)[0]
        lack = (1 - p.weight_2) * expm1(first) + p.weight_2 * expm1(second)
        whole = ufl.ln((1 - p.weight_2) * ufl.exp(first) + p.weight_2 * ufl.exp(second))
        # Hysteresis finds k_r from S_e, whose last digits so count near saturation.
        return ufl.conditional(lack > -SERIES_LIMIT, log1p(ufl.max_value(lack, -0.5)), whole)

    @staticmethod
    def log_k_r(head: Expression, p: Any) -> Expression:
        shares = (1 - p.weight_2) * p.alpha, p.weight_2 * p.alpha_2
        first = _van_genuchten(head, p.alpha, p.n)[1]
        second = _van_genuchten(head, p.alpha_2, p.n_2)[1]
        integral = (shares[0] * first + shares[1] * second) / (shares[0] + shares[1])
        return p.l * Durner.log_saturation(head, p) + 2 * ufl.ln(integral)


class Gardner(Soil):
    """S_e = k_r = exp(αh)."""

    alpha: Alpha
    """α."""

    @staticmethod
    def log_saturation(head: Expression, p: Any) -> Expression:
        return p.alpha * head

    log_k_r = log_saturation


class BrooksCorey(Soil):
    """S_e = (air_entry / h)^λ and k_r = S_e^(2/λ + l + 2)."""

    air_entry: Suction
    """The air-entry head, below 0."""
    lambda_: Annotated[Number, POSITIVE] = Field(alias="lambda")
    """The pore-size index λ."""
    l: Number = 1.0  # noqa: E741
    """Pore connectivity."""

    @property
    def entry_head(self) -> float:
        return self.air_entry

    @staticmethod
    def log_saturation(head: Expression, p: Any) -> Expression:
        return -p.lambda_ * ufl.ln(head / p.air_entry)

    @staticmethod
    def log_k_r(head: Expression, p: Any) -> Expression:
        return (2 / p.lambda_ + p.l + 2) * BrooksCorey.log_saturation(head, p)


# From here on 1 - erf has lost its digits, and 40 terms of the continued fraction have them all.
_TAIL_START, _TAIL_TERMS = 3.0, 40


def _log_normal_tail(x: Expression) -> Expression:
    """ln Q(x), where Q is the upper tail of the standard normal distribution."""
    fraction = size = ufl.conditional(x > 0, x, -x)
    for term in range(_TAIL_TERMS, 0, -1):
        fraction = size + term / fraction
    far = -x * x / 2 - ufl.ln(math.sqrt(2 * math.pi) * fraction)
    near = ufl.ln((1 - ufl.erf(ufl.min_value(x, _TAIL_START) / math.sqrt(2))) / 2)
    beyond = ufl.conditional(x > 0, far, log1p(-ufl.exp(ufl.min_value(far, -1))))
    return ufl.conditional(size > _TAIL_START, beyond, near)


class Kosugi(Soil):
    """Lognormal pores: S_e = Q(u) and k_r = S_e^l Q(u + σ)², with u = ln(h / median_head) / σ."""

    median_head: Suction
    """The head at half saturation, below 0."""
    sigma: Annotated[Number, POSITIVE]
    """σ, the deviation of the logarithm of pore size."""
    l: Number = 0.5  # noqa: E741
    """Pore connectivity."""

    @staticmethod
    def log_saturation(head: Expression, p: Any) -> Expression:
        return _log_normal_tail(ufl.ln(head / p.median_head) / p.sigma)

    @staticmethod
    def log_k_r(head: Expression, p: Any) -> Expression:
        integral = _log_normal_tail(ufl.ln(head / p.median_head) / p.sigma + p.sigma)
        return p.l * Kosugi.log_saturation(head, p) + 2 * integral


MODELS: dict[str, type[Soil]] = {
    "van_genuchten": VanGenuchten,
    "van_genuchten_air_entry": AirEntryVanGenuchten,
    "vogel_cislerova": VogelCislerova,
    "durner": Durner,
    "gardner": Gardner,
    "brooks_corey": BrooksCorey,
    "kosugi": Kosugi,
    "table": Tabulated,
}
