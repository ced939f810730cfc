"""What the water carries: the `[solutes.NAME]` tables, and `[transport]` for what they share."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

from richardsx.inputs import units
from richardsx.inputs.keys import POSITIVE, Converted, Name, Number, to_number, within
from richardsx.inputs.quantities import parse_quantity
from richardsx.inputs.table import Table
from richardsx.inputs.units import Dimension
from richardsx.inputs.varying import Forced, Value, varying
from richardsx.runtime.errors import CaseError, about, suggest

if TYPE_CHECKING:
    from richardsx.case.case import Case

# One number, or one for each soil by name.
type BySoil = float | dict[str, float]

DENSITY = Dimension(-3, 0, 1)
# In g/cm³. No soil is heavier.
HEAVIEST = 10.0


def _by_soil(
    dimension: Dimension, high: float = 1e300, read: Callable[..., Any] | None = None
) -> Any:
    def one(value: Any) -> float:
        number = read(value) if read else to_number(value, dimension)
        if not 0 <= number <= high:
            limits = "at least 0" if number < 0 else f"at most {high:g}"
            raise CaseError(f"must be {limits}, not {number:g}.")
        return number

    def convert(value: Any) -> BySoil:
        if not isinstance(value, Mapping):
            return one(value)
        found = {}
        for name, each in value.items():
            with about(str(name)):
                found[name] = one(each)
        return found

    return Converted(convert, dimension)


def _in_grams(value: Any, power: int) -> float:
    """A density to this power, with g/cm³ as its unit."""
    if not isinstance(value, str):
        return float(to_number(value, units.NUMBER))
    dimension = Dimension(*(power * each for each in DENSITY))
    return float(parse_quantity(value, dimension)) / 1000.0**power


Plain = Annotated[BySoil, _by_soil(units.NUMBER)]
Share = Annotated[BySoil, _by_soil(units.NUMBER, 1)]
Rate = Annotated[BySoil, _by_soil(units.PER_TIME)]
Reach = Annotated[BySoil, _by_soil(units.LENGTH)]
Initial = Annotated[Value, varying(units.NUMBER, non_negative=True, in_time=False)]


class Transport(Table):
    """The soil as solutes meet it. A number may be a table by soil: `{ loam = 5, sand = 2 }`."""

    dispersivity: Reach
    """Along the flow."""
    transverse_dispersivity: Reach | None = None
    """Across it, by default a tenth of that."""
    bulk_density: (
        Annotated[BySoil, _by_soil(units.NUMBER, HEAVIEST, partial(_in_grams, power=1))] | None
    ) = None
    """In g/cm³ unless it has a unit. Sorption needs it."""
    immobile_water: Share = 0.0
    """The water content that does not flow, but never over nine tenths of the water."""
    mobile_sites: Share = 1.0
    """The share of the sorption sites that the flowing water touches."""
    tortuosity: Literal["millington_quirk", "none"] = "millington_quirk"
    """The factor on diffusion: θ^(7/3) / θ_s², or 1."""
    tolerance: Annotated[Number, POSITIVE, within(high=1)] = 0.005
    """How far a step's change may depart from the last one's rate, beside the concentrations."""


class Solute(Forced):
    """A species. It sorbs kd · c^freundlich / (1 + langmuir · c^freundlich) per mass of soil.

    Its numbers may be tables by soil too, but for `initial` and `diffusion`.
    """

    unit: Name | None = None
    """That of all its concentrations, such as "mg/L". It is a label, and converts nothing."""
    initial: Initial = 0.0
    """The concentration at time 0."""
    immobile_initial: Initial | None = None
    """That in the immobile water, by default the same."""
    diffusion: Annotated[
        float,
        Converted(partial(to_number, dimension=Dimension(2, -1)), Dimension(2, -1)),
        within(0),
    ] = 0.0
    """Its coefficient in free water."""
    kd: Annotated[BySoil, _by_soil(units.NUMBER, read=partial(_in_grams, power=-1))] = 0.0
    """In cm³/g, which is L/kg, unless it has a unit."""
    freundlich: Annotated[BySoil, _by_soil(units.NUMBER, 5)] = 1.0
    """The exponent, from 0.1 to 5."""
    langmuir: Plain = 0.0
    """Per unit of concentration."""
    decay: Rate = 0.0
    """The first-order rate: ln 2 over the half-life."""
    sorbed_decay: Rate | None = None
    """That of what is sorbed, by default the same."""
    parent: Name | None = None
    """An earlier solute, by whose decay this one forms."""
    share: Plain = 1.0
    """The mass that forms from a unit of the parent's."""
    production: Rate = 0.0
    """Zero-order, as a concentration per time in the water."""
    sorbed_production: Rate = 0.0
    """Zero-order, per mass of soil in the unit of kd · c."""
    exchange: Rate = 0.0
    """α: per volume of soil, α (c - c_immobile) passes into the immobile water."""


def in_soil(value: BySoil, soil: str) -> float:
    """One soil's."""
    return float(value[soil] if isinstance(value, dict) else value)


def is_anywhere(value: BySoil | None, neutral: float = 0.0) -> bool:
    """Whether any soil's differs from `neutral`."""
    values = value.values() if isinstance(value, dict) else [neutral if value is None else value]
    return any(each != neutral for each in values)


def require_solutes_fit(case: "Case") -> None:
    """Refuse what names no soil or solute, and what solutes do not work with."""
    _require_known_solutes(case)
    if not (transport := case.transport):
        if case.solutes:
            raise CaseError("is missing. Add it, with the dispersivity.", "transport")
        return
    if not case.solutes:
        raise CaseError("is missing. Add a [solutes.NAME], or remove [transport].", "solutes")
    others = {
        "[air]": case.air,
        "time.steady. For steady flow use [initial] steady = true": case.time.steady,
        "solver.accuracy": case.solver.accuracy,
        'solver.method = "flux_updating"': case.solver.method == "flux_updating",
        'solver.form = "head"': case.solver.form == "head",
    }
    for other in (name for name, given in others.items() if given):
        raise CaseError(f"do not work with {other}. Remove one or the other.", "solutes")
    tables = {"transport": transport} | {f"solutes.{n}": each for n, each in case.solutes.items()}
    for key, soils in (
        (f"{at}.{k}", v) for at, t in tables.items() for k, v in t if isinstance(v, dict)
    ):
        for name in soils.keys() - case.soils.keys():
            raise CaseError(f'there is no soil "{name}". {suggest(name, case.soils)}', key)
        for name in case.soils.keys() - soils.keys():
            raise CaseError(f'has no value for the soil "{name}". Add one.', key)
    for number, (name, solute) in enumerate(case.solutes.items()):
        with about(f"solutes.{name}"):
            _require_sound(name, solute, transport, [*case.solutes][:number], [*case.soils])


def _require_sound(
    name: str, solute: Solute, transport: Transport, earlier: list[str], soils: list[str]
) -> None:
    if not re.fullmatch(r"\w[\w .+-]*", name):
        raise CaseError("names a field too, so keep to letters, digits, spaces and . + - _")
    if solute.parent and solute.parent not in earlier:
        raise CaseError(f"must be a solute above it. {suggest(solute.parent, earlier)}", "parent")
    if min(in_soil(solute.freundlich, soil) for soil in soils) < 0.1:
        raise CaseError("must be at least 0.1.", "freundlich")
    for key in ("kd", "sorbed_production"):
        if is_anywhere(getattr(solute, key)) and transport.bulk_density is None:
            raise CaseError("needs bulk_density in [transport]. Add it.", key)


def _require_known_solutes(case: "Case") -> None:
    starts = [(f"initial.boundaries[{n}]", b) for n, b in enumerate(case.initial.boundaries, 1)]
    for where, part in (*case.parts("boundaries", "sinks"), *starts):
        for key, given in part.concentrations().items():
            for name in given:
                if name not in case.solutes or where.startswith("initial"):
                    known = suggest(name, case.solutes) if case.solutes else "Add [solutes.NAME]."
                    raise CaseError(f'there is no solute "{name}" there. {known}', f"{where}.{key}")
                if key == "fixed_concentration" and name in part.concentration:
                    problem = "is given beside concentration. Keep one of the two."
                    raise CaseError(problem, f"{where}.{key}.{name}")


def idle_solute_keys(case: "Case") -> list[tuple[str, str]]:
    """Each key that cannot act, with the reason."""
    if not (transport := case.transport):
        parts = case.parts("boundaries")
        return [(f"{k}.evaporates", "the case has no solutes") for k, b in parts if b.evaporates]
    found, has_immobile = [], is_anywhere(transport.immobile_water)
    for name, solute in case.solutes.items():
        reasons = {
            "it does not sorb": not is_anywhere(solute.kd)
            and ("freundlich", "langmuir", "sorbed_decay"),
            "it has no parent": not solute.parent and ("share",),
            "no water is immobile": not has_immobile and ("exchange", "immobile_initial"),
        }
        found += [
            (f"solutes.{name}.{key}", reason)
            for reason, keys in reasons.items()
            for key in keys or ()
            if key in solute.given()
        ]
    solutes = case.solutes.values()
    sorbs = any(is_anywhere(each.kd) or is_anywhere(each.sorbed_production) for each in solutes)
    idle = {
        "bulk_density": not sorbs and "nothing sorbs",
        "mobile_sites": not (sorbs and has_immobile) and "it needs sorption and immobile water",
        "tortuosity": not any(each.diffusion for each in solutes) and "nothing diffuses",
    }
    return found + [
        (f"transport.{k}", why) for k, why in idle.items() if why and k in transport.given()
    ]


def water_alone(keys: Mapping[str, Any], reason: str) -> dict[str, Any]:
    """A case's keys without its solutes, and with a note of the reason."""

    def clean(part: Any) -> Any:
        idle: dict[str, Any] = {key: {} for key in dict(part) if key.endswith("concentration")}
        idle |= {key: False for key in dict(part) if key == "evaporates"}
        return part.model_copy(update=idle) if isinstance(part, Table) else {**part, **idle}

    parts = {
        table: [*map(clean, keys[table])] for table in ("boundaries", "sinks") if table in keys
    }
    notes = [*keys.get("notes", ()), f"The project's solutes are left out: {reason}"]
    return {**keys, **parts, "solutes": {}, "transport": None, "notes": notes}
