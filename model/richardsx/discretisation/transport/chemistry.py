"""What a solute does within each row: it sorbs, decays and is produced."""

from typing import NamedTuple

import numpy as np

from richardsx.case.solutes import BySoil, Solute, Transport, in_soil, is_anywhere
from richardsx.runtime.parallel import Floats

# Freundlich's slope has no limit at 0, so it is taken here instead.
LEAST = 1e-100
INVERSION_STEPS = 60


class Sites(NamedTuple):
    """One soil's sorption, as `amount` c^power / (1 + crowding c^power) in each row."""

    amount: Floats
    power: float
    crowding: float
    decay: float

    def held(self, c: Floats) -> tuple[Floats, Floats]:
        """The mass on them, and its slope by ln c."""
        term = c**self.power
        room = 1 / (1 + self.crowding * term)
        mass = self.amount * term * room
        return mass, mass * self.power * room


class Chemistry:
    """For rows that have these volumes by soil, and are mobile or not."""

    def __init__(
        self,
        solute: Solute,
        transport: Transport,
        volumes: dict[str, Floats],
        is_mobile: np.ndarray,
    ) -> None:
        def summed(value: BySoil, weights: dict[str, Floats]) -> Floats:
            return np.sum([in_soil(value, soil) * each for soil, each in weights.items()], axis=0)

        def mean(value: BySoil) -> Floats:
            return summed(value, volumes) / summed(1, volumes)

        solids = {}
        for soil, volume in volumes.items():
            mobile = (
                in_soil(transport.mobile_sites, soil)
                if in_soil(transport.immobile_water, soil)
                else 1
            )
            share = np.where(is_mobile, mobile, 1 - mobile)
            solids[soil] = volume * share * in_soil(transport.bulk_density or 0.0, soil)
        sorbed_decay = solute.decay if solute.sorbed_decay is None else solute.sorbed_decay
        keys = solute.freundlich, solute.langmuir, sorbed_decay
        sites = [
            Sites(each * in_soil(solute.kd, soil), *(in_soil(key, soil) for key in keys))
            for soil, each in solids.items()
            if in_soil(solute.kd, soil)
        ]
        self._curved = [each for each in sites if each.power != 1 or each.crowding]
        straight = [each for each in sites if each.power == 1 and not each.crowding]
        self.linear = sum((each.amount for each in straight), np.zeros(len(is_mobile)))
        self._linear_decay = sum(each.amount * each.decay for each in straight)
        self.is_linear, self.decays = (
            not self._curved,
            is_anywhere(solute.decay) or is_anywhere(sorbed_decay),
        )
        self._decay, self._production = mean(solute.decay), mean(solute.production)
        self._from_solids = summed(solute.sorbed_production, solids)
        self.share, self.exchange = mean(solute.share), summed(solute.exchange, volumes)[~is_mobile]

    def mass(self, c: Floats, water: Floats) -> Floats:
        """Dissolved and sorbed."""
        return (water + self.linear) * c + sum(each.held(c)[0] for each in self._curved)

    def capacity(self, c: Floats, water: Floats) -> Floats:
        """Its slope by c."""
        c = np.maximum(c, LEAST) if self._curved else c
        return water + self.linear + sum(each.held(c)[1] / c for each in self._curved)

    def concentration(self, mass: Floats, water: Floats) -> Floats:
        """By Newton's method on logarithms. A step of over half the bracket is bisected."""
        mass, plain = np.maximum(mass, 0), water + self.linear
        if self.is_linear:
            return mass / plain
        wanted = np.maximum(mass, LEAST * plain)
        low, high = np.full(len(mass), -650.0), np.log(wanted / plain)
        at = high.copy()
        for _ in range(INVERSION_STEPS):
            c = np.exp(at)
            found, slope = sum(np.array(each.held(c)) for each in self._curved) + plain * c + 1e-300
            step = np.log(wanted / found) * found / slope
            low, high = np.where(step > 0, at, low), np.where(step < 0, at, high)
            if np.all((np.abs(step) < 1e-13) | (high - low < 1e-12)):
                break
            at = np.where(np.abs(step) <= (high - low) / 2, at + step, (low + high) / 2)
        return np.where(mass > LEAST * plain, np.exp(at), 0)

    def decay_rate(self, c: Floats, water: Floats) -> Floats:
        """Of the whole mass, as it is shared between water and soil at this concentration."""
        c = np.maximum(c, LEAST)
        dying = (self._decay * water + self._linear_decay) * c
        return (dying + sum(each.decay * each.held(c)[0] for each in self._curved)) / self.mass(
            c, water
        )

    def production(self, water: Floats) -> Floats:
        """The mass per time."""
        return self._production * water + self._from_solids
