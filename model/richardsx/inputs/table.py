"""The base of everything that the user describes: a frozen table of validated keys.

A table built on its own keeps a value such as "2 cm" as a `Quantity`. The case that takes it in
validates it again with the case's units in force, and then holds plain numbers only.
"""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)
from pydantic._internal._model_construction import ModelMetaclass

from richardsx.errors import CaseError, suggest
from richardsx.inputs import units
from richardsx.inputs.units import Dimension, Quantity, parse_quantity


@dataclass(frozen=True)
class Frame:
    """What a value needs to know of the case around it."""

    length: str
    time: str
    folder: Path = Path()
    start: datetime | None = None
    end: float = 0.0

    def since_start(self, date: datetime) -> float:
        """A date as a time of the run."""
        assert self.start
        return Quantity((date - self.start).total_seconds(), units.TIME).to(self.length, self.time)

    def name_time(self, time: float) -> str:
        """A time of the run as the user knows it: as a date, if the run has dates."""
        if self.start:
            with suppress(OverflowError):
                seconds = round(time * units.UNITS[self.time][0], 3)
                return str(self.start + timedelta(seconds=seconds)).removesuffix(" 00:00:00")
        return f"{time:g} {self.time}"


FRAME: ContextVar[Frame | None] = ContextVar("frame", default=None)


@contextmanager
def framed(frame: Frame) -> Iterator[None]:
    """Validate tables in the units and folder of `frame`."""
    token = FRAME.set(frame)
    try:
        yield
    finally:
        FRAME.reset(token)


def to_number(value: Any, dimension: Dimension) -> float:
    """A finite number, in the case's units once those are known."""
    if isinstance(value, str):
        value = parse_quantity(value, dimension)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise CaseError(f"must be a number, not {value!r:.60}.")
    if not -1e300 < value < 1e300:  # type: ignore[operator]
        raise CaseError(f"must be a finite number, not {value!r:.60}.")
    frame = FRAME.get()
    if not (frame and isinstance(value, Quantity)):
        return value if isinstance(value, Quantity | units.Flow) else float(value)
    units.require_dimension(value, dimension, f"{value:g} in SI units")
    if dimension != units.FLOW:
        return value.to(frame.length, frame.time)
    flow = units.Flow(value.to(frame.length, frame.time))
    flow.power = value.dimension.length
    return flow


def measured(dimension: Dimension) -> Any:
    """The annotation for a number of `dimension`."""
    return Converted(lambda value: READER.get()(value, dimension), dimension)


def in_si(dimension: Dimension) -> Any:
    """The annotation for a number with mass in it. A case has no unit of mass, so it stays in SI."""
    return Converted(
        lambda value: to_number(
            float(parse_quantity(value, dimension)) if isinstance(value, str) else value, dimension
        ),
        dimension,
    )


# How `measured` keys are read. A soil sets its own, by which any of them may vary in space.
READER: ContextVar[Callable[[Any, Dimension], Any]] = ContextVar("reader", default=to_number)


class Converted:
    """An annotation that hands a key to one function, in place of pydantic's own coercion."""

    def __init__(
        self,
        convert: Callable[[Any], Any],
        dimension: Dimension | None = None,
        *,
        takes_one: bool = False,
    ) -> None:
        """For the reference, it may give its `dimension`, and say that a list may be one number."""
        self.convert, self.dimension, self.takes_one = convert, dimension, takes_one

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_plain_validator_function(self.convert)


def within(low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> Any:
    """The annotation for limits on a number."""

    def check(value: float) -> float:
        if not isinstance(value, float | int):
            return value
        if value < low or (strict and value == low):
            raise CaseError(
                f"must be {'greater than' if strict else 'at least'} {low:g}, not {value:g}."
            )
        if value > high or (strict and value == high):
            raise CaseError(
                f"must be {'less than' if strict else 'at most'} {high:g}, not {value:g}."
            )
        return value

    ends = zip(
        ("exclusiveMinimum", "exclusiveMaximum") if strict else ("minimum", "maximum"),
        (low, high),
        strict=True,
    )
    check.limits = {name: end for name, end in ends if math.isfinite(end)}  # type: ignore[attr-defined]
    return AfterValidator(check)


def _whole(value: Any) -> int:
    number = to_number(value, units.NUMBER)
    if number != int(number):
        raise CaseError(f"must be a whole number, not {value}.")
    return int(number)


def _listed(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _name(value: str) -> str:
    if not value.strip() or not value.isprintable():
        raise CaseError("must be one line of text, and not empty.")
    return value


def to_path(value: Any) -> Path:
    """A file, which must exist once the case is there to say from where."""
    if not isinstance(value, str | Path) or "\0" in str(value):
        raise CaseError(f"must be a path in quotes, not {value!r:.60}.")
    frame = FRAME.get()
    if frame is None:
        return Path(value)
    path = (frame.folder / os.path.expanduser(value)).absolute()
    if not os.path.exists(path) and "\\" in str(value):
        path = (frame.folder / str(value).replace("\\", "/")).absolute()
    if not os.path.isfile(path):
        raise CaseError(f"there is no file {path}. Paths are relative to the case file.")
    return path


POSITIVE = within(0, strict=True)
LISTED = BeforeValidator(_listed)

Number = Annotated[float, measured(units.NUMBER)]
Length = Annotated[float, measured(units.LENGTH)]
Duration = Annotated[float, measured(units.TIME)]
PerLength = Annotated[float, measured(units.PER_LENGTH)]
Velocity = Annotated[float, measured(units.VELOCITY)]
Compressibility = Annotated[float, in_si(Dimension(1, 2, -1)), within(0, 1e-3)]
Fraction = Annotated[Number, within(0, 1)]
Whole = Annotated[int, Converted(_whole)]
Count = Annotated[Whole, within(1)]
Name = Annotated[str, AfterValidator(_name)]
File = Annotated[Path, Converted(to_path)]


def require_rising(values: Sequence[float], key: str = "") -> None:
    """Refuse values that do not increase. Mixed units wait until the case has resolved them."""
    if len({isinstance(value, Quantity) for value in values}) == 1:
        for before, after in itertools.pairwise(values):
            if after <= before:
                raise CaseError(f"must increase, but {after:g} follows {before:g}.", key)


class _TableType(ModelMetaclass):
    positional: tuple[str, ...]

    def __call__(cls, *values: Any, **keys: Any) -> Any:
        if len(values) > len(cls.positional):
            raise CaseError("takes its values by keyword, as in key=value.", cls.__name__)
        try:
            with explained():
                return super().__call__(**dict(zip(cls.positional, values, strict=False)), **keys)
        except CaseError as error:
            raise error.within(cls.__name__) from None


class Table(BaseModel, metaclass=_TableType):
    """A frozen set of keys. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        revalidate_instances="always",
        validate_default=True,
        populate_by_name=True,
        defer_build=True,
    )
    positional: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping):
            cls.check_keys(keys)
        return keys

    @classmethod
    def check_keys(cls, keys: Mapping[str, Any]) -> None:
        """Refuse the first unknown key."""
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in keys:
            if key not in known and key not in cls.model_fields:
                raise CaseError(f"unknown key. {suggest(key, known)}", str(key))

    @classmethod
    def read(cls, keys: Any) -> Self:
        """Build from a mapping, or validate an instance again."""
        with explained():
            return cls.model_validate(keys)

    def given(self) -> dict[str, Any]:
        """The keys that were set, without the defaults."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        return type(self)(**(self.given() | changes))


def one_of[T: Table](base: Any, key: str, kinds: Mapping[str, type[T]], default: str = "") -> Any:
    """The annotation for a table whose `key` says which subclass of `base` it is."""

    def convert(value: Any) -> T:
        if isinstance(value, base):
            return type(value).read(value)
        if not isinstance(value, Mapping):
            raise CaseError(f"must be a table of keys, not {value!r:.60}.")
        keys = dict(value)
        kind = keys.pop(key, default)
        if not kind:
            raise CaseError(f"is missing. Use one of: {', '.join(kinds)}.", key)
        if not isinstance(kind, str) or kind not in kinds:
            raise CaseError(f'"{kind}" is unknown. {suggest(kind, kinds)}', key)
        return kinds[kind].read(keys)

    return Converted(convert)


_WORDING = {
    "missing": "is missing. Add it.",
    "model_type": "must be a table of keys.",
    "dict_type": "must be a table of keys.",
    "tuple_type": "must be a list: [a, b] for values, or [[double brackets]] for tables.",
    "string_type": "must be text in quotes.",
}


@contextmanager
def explained() -> Iterator[None]:
    """Turn pydantic's report into a `CaseError` about its first key."""
    try:
        yield
    except ValidationError as report:
        first = report.errors(include_url=False)[0]
        # Lists count from 1, as the user counts the tables in a file.
        key = "".join(f"[{at + 1}]" if isinstance(at, int) else f".{at}" for at in first["loc"])
        cause = first.get("ctx", {}).get("error")
        if not isinstance(cause, CaseError):
            general = f"{first['msg'].replace('Input should', 'must')}, not {first['input']!r:.60}."
            cause = CaseError(_WORDING.get(first["type"], general))
        raise cause.within(key.lstrip(".")) from None
