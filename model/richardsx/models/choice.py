"""Which model a case asks for."""

from contextlib import ExitStack

from richardsx.case.case import Case
from richardsx.meshing.domain import Domain
from richardsx.models.model import Model
from richardsx.models.one_phase import OnePhase
from richardsx.models.solutes import Solutes
from richardsx.models.two_phase import TwoPhase
from richardsx.runtime.parallel import Floats


def build_model(case: Case, domain: Domain, head: Floats | None = None) -> Model:
    """Its equations, starting from `head` at the owned nodes or else from `[initial]`."""
    model = (TwoPhase if case.air else OnePhase)(case, domain, head)
    if case.solutes:
        with ExitStack() as undo:
            undo.callback(model.close)
            model.quantities.append(Solutes(model))
            undo.pop_all()
    return model
