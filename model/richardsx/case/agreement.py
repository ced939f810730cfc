"""What a case's crops, triggers, hysteretic soils and accuracy need of its other tables."""

from typing import TYPE_CHECKING

from richardsx.case.sinks import Roots
from richardsx.runtime.errors import CaseError, suggest

if TYPE_CHECKING:
    from richardsx.case.case import Case


def require_roots_for_crops(case: "Case") -> None:
    """Each crop's demand goes to one sink, and each root sink has a demand."""
    fed: dict[str, str] = {}
    for key, roots in case.parts("sinks"):
        if not isinstance(roots, Roots) or roots.transpiration is not None:
            continue
        if not case.crops and not roots.crop:
            problem = 'is missing. Add it, or give an "atmosphere" boundary a crop.'
            raise CaseError(problem, f"{key}.transpiration")
        name = roots.crop or (case.crops[0] if len(case.crops) == 1 else "")
        if name not in case.crops:
            known = f"Those with a crop: {', '.join(case.crops) or 'none'}."
            raise CaseError(f"must name the boundary that has the crop. {known}", f"{key}.crop")
        if fed.setdefault(name, key) != key:
            problem = f'is missing, and {fed[name]} takes the demand of "{name}" already. Add it.'
            raise CaseError(problem, f"{key}.transpiration")
    for key, sky in case.parts("boundaries"):
        if sky.name in case.crops and sky.name not in fed:
            fix = 'Add a sink of type = "roots", without transpiration.'
            raise CaseError(f"has no roots to draw its demand. {fix}", f"{key}.crop")
    for number, each in enumerate(case.initial.boundaries, 1):
        for key in (k for k in ("crop", "snow", "trigger") if getattr(each, k, None)):
            where = f"initial.boundaries[{number}].{key}"
            raise CaseError("is no part of a steady start. Remove it.", where)


def require_what_triggers_watch(case: "Case") -> None:
    """Their probes and roots."""
    probes = [probe.name for probe in case.probes]
    roots = [sink.name for sink in case.sinks if isinstance(sink, Roots)]
    for key, rule in case.triggers.items():
        if rule.probe and rule.probe not in probes:
            fix = suggest(rule.probe, probes) if probes else "Add it to [[probes]]."
            raise CaseError(f'there is no probe "{rule.probe}". {fix}', f"{key}.trigger.probe")
        if rule.depletion and (rule.roots not in roots if rule.roots else len(roots) != 1):
            fix = f"Use one of: {', '.join(roots)}." if roots else 'Add a sink of type = "roots".'
            raise CaseError(f"must name the roots that it watches. {fix}", f"{key}.trigger.roots")


def require_what_works_with_hysteresis(case: "Case") -> None:
    """Neither air nor a form in UFL has a memory of its own."""
    others = ["[air]"] * bool(case.air) + ["Galerkin's assembler"] * case.solver.galerkin
    for name in case.hysteretic if others else ():
        problem = f"does not work with {others[0]}. Remove one or the other."
        raise CaseError(problem, f"soils.{name}.hysteresis")


def require_what_accuracy_aims_at(case: "Case") -> None:
    """Each name in `accuracy_of` is that of one boundary, sink, section or probe."""
    parts = case.parts("boundaries", "sinks", "sections", "probes")
    for name in case.solver.accuracy_of or ():
        keys = [key for key, part in parts if part.name == name]
        if not keys:
            hint = suggest(name, [part.name for _, part in parts])
            problem = f'there is no boundary, sink, section or probe "{name}". {hint}'
            raise CaseError(problem, "solver.accuracy_of")
        if len(keys) > 1:
            problem = f'"{name}" is the name of both {keys[0]} and {keys[1]}. Rename one.'
            raise CaseError(problem, "solver.accuracy_of")
