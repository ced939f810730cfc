"""The base of everything that the user describes: a frozen table of validated keys."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Self, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    model_validator,
)
from pydantic._internal._model_construction import ModelMetaclass
from pydantic.fields import FieldInfo

from richardsx.inputs.keys import Converted
from richardsx.inputs.units import Dimension
from richardsx.runtime.errors import CaseError, about, suggest


class _TableType(ModelMetaclass):
    positional: tuple[str, ...]

    def __call__(cls, *values: Any, **keys: Any) -> Any:
        if len(values) > len(cls.positional):
            raise CaseError("takes its values by keyword, as in key=value.", cls.__name__)
        with about(cls.__name__), explained():
            return super().__call__(**dict(zip(cls.positional, values, strict=False)), **keys)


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


def dimension_in(annotation: Any) -> Dimension | None:
    """That of a key, from its annotation or its pydantic field."""
    if isinstance(annotation, Converted):
        return annotation.dimension
    is_field = isinstance(annotation, FieldInfo)
    parts = (annotation.annotation, *annotation.metadata) if is_field else get_args(annotation)
    return next(filter(None, map(dimension_in, parts)), None)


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
