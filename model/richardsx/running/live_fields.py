"""A run's state as DOLFINx Functions, which follow the run and through which it can be changed."""

from functools import cached_property
from typing import Any

import numpy as np

from richardsx.case.initial import Held, Initial
from richardsx.geometry.points import describe
from richardsx.inputs.frame import framed
from richardsx.meshing.transfer import Transfer
from richardsx.models.initial import given_at_nodes
from richardsx.models.model import Model
from richardsx.running.edits import graded_head, graded_water_content
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, anywhere, together


class LiveFields:
    """They are on the user's own nodes and cells. A field costs nothing until it is asked for."""

    def __init__(self, model: Model) -> None:
        self.model, self.state, self.domain = model, model.state, model.domain
        self._functions: dict[str, Any] = {}
        # What each Function held when it was last brought up to date.
        self._shown: dict[str, Floats] = {}

    @cached_property
    def transfer(self) -> Transfer:
        """Between the user's nodes and the Functions'."""
        return Transfer(self.domain.given)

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

    def assigned_head(self, name: str, value: Any, time: float) -> Floats | None:
        """The heads for any value that could start a run, or None if it changes nothing."""
        with framed(self.model.case.frame):
            given = Initial.read({name: value})
        space, as_mean = getattr(value, "function_space", None), True
        if space is not None and space == self.function(name).function_space:
            # Such as the run's own, or a copy of it.
            values = self._graded(name, self.transfer.read(value))
        elif isinstance(getattr(given, name), Held):
            values = self._graded(name, given_at_nodes(given, name, self.domain.given, time))
        else:
            values, as_mean = np.array(given_at_nodes(given, name, self.domain, time)), False
        if not self._differs(values, self._solved(name)):
            return None
        return self._head_for(name, values, as_mean)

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
        name, given = edited[-1], self.domain.given
        if len(edited) > 1 or "darcy_flux" in edited:
            raise CaseError("cannot be changed. Edit either head or water_content.", max(edited))
        values = self.transfer.read(self._functions[name])

        def require_finite() -> None:
            for node in np.flatnonzero(~np.isfinite(values)):
                raise CaseError(f"is not finite at {describe(given.points[node])}.", name)

        together(given.comm, require_finite)
        return self._head_for(name, self._graded(name, values), as_mean=True)

    def _head_for(self, name: str, values: Floats, as_mean: bool) -> Floats:
        """Values by node are means where soils meet, as the Functions show them."""
        self.model.require_settable(name)
        if name == "head":
            return values
        # A head above saturation does not show in the water content, so only edited nodes move.
        state = self.state
        head, same = state.head[: state.owned].copy(), values == self._solved(name)
        full = state.theta_s[state.volumes.first_slot[: state.owned]]
        holding = state.head_holding(np.where(same, full, values), as_mean)
        state.roll_back()
        return np.where(same, head, holding)

    def _graded(self, name: str, values: Floats) -> Floats:
        """From new values at the user's nodes to those at the solved ones."""
        if not (nesting := self.domain.nesting):
            return values
        change = graded_head if name == "head" else graded_water_content
        return change(self.state, nesting, self._given(name), values)

    def _solved(self, name: str) -> Floats:
        state = self.state
        if name == "darcy_flux":
            return self.model.discretisation.darcy_flux()
        return state.head[: state.owned] if name == "head" else state.nodal_water_content()

    def _given(self, name: str) -> Floats:
        values, nesting = self._solved(name), self.domain.nesting
        if not nesting:
            return values
        if name == "darcy_flux":
            return nesting.cell_means(values, self.domain.cell_volumes)
        if name == "head":
            return nesting.at_given_nodes(values)
        return nesting.means(values, self.state.volumes.volume)

    def _show(self, name: str) -> None:
        self.transfer.show(self._given(name), self._functions[name])
        self._shown[name] = self._functions[name].x.array.copy()
