"""Formulas of x, y, z and t. They become chains of NumPy's functions, and never run as Python."""

import ast
import operator
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from richardsx.runtime.errors import CaseError, suggest

# Far beyond a formula that anyone types, and far below what exhausts the parser's stack.
MAX_LENGTH = 10_000
MAX_DEPTH = 200

type Values = Mapping[str, Any]

VARIABLES = ("x", "y", "z", "t")
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "tan": (np.tan, 1),
    "atan": (np.arctan, 1),
    "degrees": (np.degrees, 1),
    "radians": (np.radians, 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "sqrt": (np.sqrt, 1),
    "abs": (np.abs, 1),
    "where": (np.where, 3),
    "minimum": (np.minimum, 2),
    "maximum": (np.maximum, 2),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
}


@lru_cache(maxsize=256)
def parse(text: str) -> ast.expr:
    """The formula's tree, once it is known to hold arithmetic alone."""
    if len(text) > MAX_LENGTH:
        raise CaseError(f"is longer than {MAX_LENGTH:,} characters. Use a table instead.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise CaseError(f'"{text:.80}" is not arithmetic. Check its brackets and signs.') from None
    if _depth(tree) > MAX_DEPTH:
        raise CaseError(f"is nested more than {MAX_DEPTH} deep. Use a table instead.")
    # That visits every node, and refuses whatever it does not know.
    _compiled(tree)
    return tree


@lru_cache(maxsize=256)
def variables(tree: ast.expr) -> frozenset[str]:
    """Which of x, y, z and t occur."""
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return frozenset(VARIABLES) & names


def switches(tree: ast.expr) -> list[ast.expr]:
    """The comparisons of time alone, at whose changes the formula may jump."""
    pairs = [
        ast.Compare(left, [sign], [right])
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        for left, sign, right in zip(
            [node.left, *node.comparators], node.ops, node.comparators, strict=False
        )
    ]
    return [pair for pair in pairs if variables(pair) == {"t"}]


@np.errstate(all="ignore")
def evaluate(tree: ast.expr, values: Values) -> Any:
    """The formula's value, from NumPy's numbers or arrays. It may be NaN or infinite."""
    return _compiled(tree)(values)


@lru_cache(maxsize=256)
def _compiled(tree: ast.expr) -> Callable[[Values], Any]:
    return _part(tree)


def _part(node: ast.expr) -> Callable[[Values], Any]:
    """What evaluates a node. One without variables is evaluated here, once."""
    function = _function(node)
    if variables.__wrapped__(node):
        return function
    with np.errstate(all="ignore"):
        constant = np.float64(function({}))
    return lambda _: constant


def _applied(function: Callable[..., Any], *operands: ast.expr) -> Callable[[Values], Any]:
    first, *others = parts = [_part(each) for each in operands]
    if not others:
        return lambda values: function(first(values))
    if len(others) == 1:
        second = others[0]
        return lambda values: function(first(values), second(values))
    return lambda values: function(*[part(values) for part in parts])


def _truth(function: Callable[..., Any], *operands: ast.expr) -> Callable[[Values], Any]:
    """As 1 or 0, so that it can be added and negated."""
    return _applied(lambda *each: function(*each) * 1.0, *operands)


def _chain(signs: list[ast.cmpop], *sides: Any) -> Any:
    tests = (_OPERATORS[type(sign)](sides[i], sides[i + 1]) for i, sign in enumerate(signs))
    return reduce(np.logical_and, tests)


def _function(node: ast.expr) -> Callable[[Values], Any]:
    match node:
        case ast.Constant(value=int() | float() as number) if type(number) is not bool:
            return lambda _: number if abs(number) < 1e308 else np.inf
        case ast.Name(id="pi"):
            return lambda _: np.pi
        case ast.Name(id=name):
            if name not in VARIABLES:
                raise CaseError(f'unknown name "{name}". {suggest(name, ("pi", *VARIABLES))}')
            return operator.itemgetter(name)
        case ast.BinOp(op=ast.BitXor()):
            raise CaseError("write a power as a**b, not a^b.")
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as sign, right):
            return _truth(_OPERATORS[type(sign)], left, right)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _applied(_OPERATORS[type(sign)], left, right)
        case ast.UnaryOp(unary, operand) if type(unary) in _OPERATORS:
            return _applied(_OPERATORS[type(unary)], operand)
        case ast.BoolOp(logic, operands):
            return _truth(lambda *each: reduce(_OPERATORS[type(logic)], each), *operands)
        case ast.Compare(left, signs, rights) if all(type(sign) in _OPERATORS for sign in signs):
            return _truth(partial(_chain, signs), left, *rights)
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in _FUNCTIONS:
                raise CaseError(f'"{name}" is not arithmetic. {suggest(name, _FUNCTIONS)}')
            function, count = _FUNCTIONS[name]
            if len(arguments) != count:
                raise CaseError(f"{name}() takes {count} values, not {len(arguments)}.")
            return _applied(function, *arguments)
    raise CaseError(
        f'"{ast.unparse(node):.80}" is not arithmetic. Use numbers, x, y, z, t, pi, + - * / **, '
        f"comparisons and {', '.join(_FUNCTIONS)}."
    )


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level:
        depth, level = depth + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return depth
