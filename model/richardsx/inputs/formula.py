"""Formulas of x, y, z and t. They are parsed and walked, never executed as Python."""

import ast
import operator
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from richardsx.runtime.errors import CaseError, suggest

# Far beyond a formula that anyone types, and far below what exhausts the parser's stack.
MAX_LENGTH = 10_000
MAX_DEPTH = 200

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
    # Evaluating visits every node, and refuses whatever it does not know.
    evaluate(tree, dict.fromkeys(VARIABLES, 1.0))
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


def evaluate(tree: ast.expr, values: Mapping[str, Any]) -> Any:
    """The formula's value. It may be NaN or infinite; the caller knows where that matters."""
    with np.errstate(all="ignore"):
        return _value(tree, {"pi": np.pi, **values})


def _value(node: ast.expr, values: Mapping[str, Any]) -> Any:
    def apply(function: Callable[..., Any], *operands: ast.expr) -> Any:
        return np.asarray(function(*(_value(each, values) for each in operands)), dtype=float)

    match node:
        case ast.Constant(value=int() | float() as number) if type(number) is not bool:
            return np.float64(number if abs(number) < 1e308 else np.inf)
        case ast.Name(id=name):
            if name not in values:
                raise CaseError(f'unknown name "{name}". {suggest(name, values)}')
            return np.asarray(values[name], dtype=float)
        case ast.BinOp(op=ast.BitXor()):
            raise CaseError("write a power as a**b, not a^b.")
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return apply(_OPERATORS[type(sign)], left, right)
        case ast.UnaryOp(unary, operand) if type(unary) in _OPERATORS:
            return apply(_OPERATORS[type(unary)], operand)
        case ast.BoolOp(logic, operands):
            return apply(lambda *each: reduce(_OPERATORS[type(logic)], each), *operands)
        case ast.Compare(left, signs, rights) if all(type(sign) in _OPERATORS for sign in signs):
            sides = [_value(side, values) for side in (left, *rights)]
            tests = (_OPERATORS[type(s)](sides[i], sides[i + 1]) for i, s in enumerate(signs))
            return np.asarray(reduce(np.logical_and, tests), dtype=float)
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in _FUNCTIONS:
                raise CaseError(f'"{name}" is not arithmetic. {suggest(name, _FUNCTIONS)}')
            function, count = _FUNCTIONS[name]
            if len(arguments) != count:
                raise CaseError(f"{name}() takes {count} values, not {len(arguments)}.")
            return apply(function, *arguments)
    raise CaseError(
        f'"{ast.unparse(node):.80}" is not arithmetic. Use numbers, x, y, z, t, pi, + - * / **, '
        f"comparisons and {', '.join(_FUNCTIONS)}."
    )


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level:
        depth, level = depth + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return depth
