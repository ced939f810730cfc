"""Floats that keep their unit through sums, products and quotients. `float()` drops it."""

import operator
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any, Self

import numpy as np

from richardsx.inputs import units
from richardsx.inputs.units import NUMBER, Dimension
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

# Of a sum whose terms do not match, such as a velocity and a bare number.
MIXED = Dimension(99, 99)
# Rounding to these makes "30 cm" the same float as 0.3 m, so that ranges and times match exactly.
DIGITS = 15

type System = tuple[str, str]
SI: System = "m", "s"


def _dimension_of(name: str, a: Any, b: Any) -> Dimension:
    first, second = (getattr(each, "dimension", NUMBER) for each in (a, b))
    if name in ("add", "subtract"):
        zero = [not hasattr(each, "dimension") and not np.any(each) for each in (a, b)]
        return second if zero[0] else first if zero[1] or first == second else MIXED
    if MIXED in (first, second):
        return MIXED
    sign = 1 if name == "multiply" else -1
    return Dimension(*(p + sign * q for p, q in zip(first, second, strict=True)))


def _both_ways(name: str, operation: Callable[[float, float], float]) -> tuple[Any, Any]:
    def apply(a: Any, b: Any) -> Any:
        if not (isinstance(a, Real) and isinstance(b, Real)):
            return NotImplemented
        return _Measured.combine(name, operation, a, b)

    return apply, lambda a, b: apply(b, a)


class _Measured(float):
    dimension: Dimension
    system: System

    def __new__(cls, value: float, dimension: Dimension = NUMBER, system: System = SI) -> Self:
        self = float.__new__(cls, value)
        self.dimension, self.system = dimension, system
        return self

    __add__, __radd__ = _both_ways("add", operator.add)
    __sub__, __rsub__ = _both_ways("subtract", operator.sub)
    __mul__, __rmul__ = _both_ways("multiply", operator.mul)
    __truediv__, __rtruediv__ = _both_ways("divide", operator.truediv)

    def __neg__(self) -> Self:
        return type(self)(-float(self), self.dimension, self.system)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Self:
        return -self if self < 0 else self

    def __round__(self, digits: Any = None) -> Any:
        rounded = round(float(self), digits)
        return rounded if digits is None else type(self)(rounded, self.dimension, self.system)

    def __pow__(self, power: Any, modulo: None = None) -> Any:
        value, powers = float(self) ** power, isinstance(power, Real) and self.dimension != MIXED
        if powers and all(each * power % 1 == 0 for each in self.dimension) and power:
            dimension = Dimension(*(int(each * power) for each in self.dimension))
            return type(self)(value, dimension, self.system) if isinstance(value, float) else value
        return value

    def to(self, length: str, time: str) -> float:
        """The plain number in the given units."""
        if self.system == (length, time) and isinstance(self, InCase):
            return float(self)
        own, unit = (units.size_in(self.dimension, *each) for each in (self.system, (length, time)))
        return float(f"{float(self) * own / unit:.{DIGITS}g}")

    @staticmethod
    def combine(name: str, operation: Callable[[float, float], float], a: Any, b: Any) -> float:
        """In the units of a case's value if there is one, since bare numbers are then in those."""
        lead = max(a, b, key=lambda each: isinstance(each, _Measured) + isinstance(each, InCase))
        bare = [not isinstance(each, _Measured) for each in (a, b)]
        plain = [
            float(each) if is_bare or each.system == lead.system else each.to(*lead.system)
            for each, is_bare in zip((a, b), bare, strict=True)
        ]
        if isinstance(lead, InCase) and any(bare) and name in ("add", "subtract"):
            return InCase(operation(*plain), lead.dimension, lead.system)
        dimension, value = _dimension_of(name, a, b), operation(*plain)
        return value if dimension == NUMBER else type(lead)(value, dimension, lead.system)


class InCase(_Measured):
    """A case's own value, in its units. Another case converts it."""


class Quantity(_Measured):
    """A number in metres and seconds, waiting for its case to say which units it works in."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keys: Any) -> Any:
        return _through_numpy(ufunc, method, inputs, keys)

    def __array_function__(self, function: Any, _types: Any, given: Any, keys: Any) -> Any:
        plain = function(*map(_plain, given), **{key: _plain(each) for key, each in keys.items()})
        if function in (np.linspace, np.geomspace) and len(given) > 1:
            return _with_unit(plain, _dimension_of("add", *given[:2]))
        return plain


class Quantities(np.ndarray):
    """What a `Quantity` and an array make."""

    dimension: Dimension

    def __array_finalize__(self, source: Any) -> None:
        self.dimension = getattr(source, "dimension", NUMBER)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keys: Any) -> Any:
        return _through_numpy(ufunc, method, inputs, keys)

    def __getitem__(self, index: Any) -> Any:
        return _with_unit(np.asarray(self)[index], self.dimension)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __reduce__(self) -> Any:
        return _with_unit, (np.asarray(self), self.dimension)

    def tolist(self) -> Any:
        return [each.tolist() if isinstance(each, np.ndarray) else each for each in self]


def _plain(value: Any) -> Any:
    if isinstance(value, Quantities):
        return np.asarray(value)
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return float(value) if isinstance(value, Quantity) else value


def _with_unit(value: Any, dimension: Dimension) -> Any:
    if dimension == NUMBER or np.asarray(value).dtype.kind != "f":
        return value
    if not np.ndim(value):
        return Quantity(value, dimension)
    if type(value) is np.ndarray:
        value = value.view(Quantities)
        value.dimension = dimension
    return value


def _through_numpy(ufunc: np.ufunc, method: str, inputs: Any, keys: dict[str, Any]) -> Any:
    name, dimension = ufunc.__name__, NUMBER
    if method == "__call__" and name in ("add", "subtract", "multiply", "divide"):
        dimension = _dimension_of(name, *inputs)
    elif name in ("negative", "absolute", "maximum", "minimum") or name == "add":
        dimension = _dimension_of("add", inputs[0], inputs[-1])
    plain = {key: _plain(each) for key, each in keys.items()}
    return _with_unit(getattr(ufunc, method)(*_plain(inputs), **plain), dimension)


def parse_quantity(text: str, dimension: Dimension) -> float:
    """Read a number and its unit, which must have `dimension`. A bare number stays bare."""
    if not units.NUMERAL.match(text.translate(units.PLAIN_SIGNS).strip()):
        raise CaseError(f'"{text}" is not a number. Write a number, with or without a unit.')
    unit = units.parse_unit(text)
    if units.NUMERAL.fullmatch(text.strip()):
        return unit.size
    units.require_dimension(unit.dimension, dimension, text)
    return Quantity(*unit)


def rounded(values: Floats, digits: int) -> Floats:
    """Each as it reads when printed with so many significant digits."""
    with np.errstate(all="ignore"):
        shifts = digits - 1 - np.floor(np.log10(np.abs(values)))
        # Such powers of ten are exact, and so the quotient is the nearest float.
        scales = 10.0 ** np.clip(shifts, 0, 22)
        scaled = values.astype(np.longdouble) * scales
        whole = np.rint(scaled)
        sure = np.abs(scaled - whole) < 0.5 - np.finfo(np.longdouble).eps * 10.0**digits
        sure &= (np.abs(whole) > 10.0 ** (digits - 1)) & (np.abs(whole) < 10.0**digits)
        found: Floats = whole.astype(float) / scales
    distinct, where = np.unique(values[~sure], return_inverse=True)
    found[~sure] = np.array([float(f"{value:.{digits}g}") for value in distinct.tolist()])[where]
    return found
