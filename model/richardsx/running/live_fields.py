"""A run's state as DOLFINx Functions, which follow the run and through which it can be changed."""

from functools import cached_property
from typing import Any

import numpy as np

from richardsx.case.initial import Initial
from richardsx.geometry.points import describe
from richardsx.inputs.frame import framed
from richardsx.meshing.transfer import Transfer
from richardsx.models.initial import given_at_nodes
from richardsx.models.model import Model
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, anywhere, together


class LiveFields:
    """A field costs nothing until it is asked for."""

    def __init__(self, model: Model) -> None:
        self.model, self.state, self.domain = model, model.state, model.domain
        self._functions: dict[str, Any] = {}
        # What each Function held when it was last brought up to date.
        self._shown: dict[str, Floats] = {}

    @cached_property
    def transfer(self) -> Transfer:
        """Between the run's nodes and the Functions'."""
        return Transfer(self.domain)

    def function(self, name: str) -> Any:
        """The same Function each time, on the user's own mesh if the case has one."""
        if name not in self._functions:
            self._functions[name] = self.transfer.function(name, by_cell=name == "darcy_flux")
            self._show(name)
        return self._functions[name]

    @property
    def are_in_use(self) -> bool:
        """Whether any has been asked for."""
        return bool(self._functions)

    def refresh(self) -> None:
        """Bring those that have been asked for up to date."""
        for name in self._functions:
            self._show(name)

    def assign(self, name: str, value: Any, time: float) -> None:
        """Put any value that could start a run into a Function, as an edit."""
        function = self.function(name)
        with framed(self.model.case.frame):
            given = Initial.read({name: value})
        self.transfer.show(given_at_nodes(given, name, self.domain, time), function)

    def edited_head(self) -> Floats | None:
        """The heads that the user's edits ask for, or None if there are none."""
        functions = self._functions.items()
        edited = [n for n, f in functions if self._differs(f.x.array, self._shown[n])]
        if not edited:
            return None
        try:
            return self._head_from(edited)
        except CaseError:
            self.refresh()
            raise

    def _differs(self, values: Floats, shown: Floats) -> bool:
        return anywhere(self.domain.comm, not np.array_equal(values, shown))

    def _head_from(self, edited: list[str]) -> Floats:
        name, state = edited[-1], self.state
        if len(edited) > 1 or "darcy_flux" in edited:
            raise CaseError("cannot be changed. Edit either head or water_content.", max(edited))
        self.model.require_settable(name)
        values, before = self.transfer.read(self._functions[name]), self._values(name)

        def require_finite() -> None:
            for node in np.flatnonzero(~np.isfinite(values)):
                raise CaseError(f"is not finite at {describe(self.domain.points[node])}.", name)

        together(self.domain.comm, require_finite)
        if name == "head":
            return values
        # A head above saturation does not show in the water content, so only edited nodes move.
        head, same = state.head[: state.owned].copy(), values == before
        full = state.theta_s[state.volumes.first_slot[: state.owned]]
        holding = state.head_holding(np.where(same, full, values))
        state.roll_back()
        return np.where(same, head, holding)

    def _values(self, name: str) -> Floats:
        state = self.state
        if name == "darcy_flux":
            return self.model.discretisation.darcy_flux()
        return state.head[: state.owned] if name == "head" else state.nodal_water_content()

    def _show(self, name: str) -> None:
        self.transfer.show(self._values(name), self._functions[name])
        self._shown[name] = self._functions[name].x.array.copy()
