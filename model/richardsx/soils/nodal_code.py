"""C code for a soil law and its derivatives, generated from the law's UFL expression."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import basix.ufl
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from richardsx.errors import CaseError
from richardsx.soils.soil import Expression

_TEMPLATES = {
    classes.Sum: "{} + {}",
    classes.Product: "{} * {}",
    classes.Division: "{} / {}",
    classes.Power: "pow({}, {})",
    classes.Abs: "fabs({})",
    classes.Ln: "log({})",
    classes.MinValue: "{0} < {1} ? {0} : {1}",
    classes.MaxValue: "{0} > {1} ? {0} : {1}",
    classes.Conditional: "{} ? {} : {}",
    classes.LT: "{} < {}",
    classes.LE: "{} <= {}",
    classes.GT: "{} > {}",
    classes.GE: "{} >= {}",
    classes.EQ: "{} == {}",
    classes.NE: "{} != {}",
    classes.AndCondition: "{} && {}",
    classes.OrCondition: "{} || {}",
    classes.NotCondition: "!{}",
    **{
        getattr(classes, name): name.lower() + "({})"
        for name in ("Exp", "Sqrt", "Erf", "Sin", "Cos", "Tan", "Atan", "Sinh", "Cosh", "Tanh")
    },
}


class _Printer:
    """Writes each distinct subexpression once, as one line of C."""

    def __init__(self, inputs: dict[Expression, str]) -> None:
        self.names = {id(symbol): name for symbol, name in inputs.items()}
        self.lines: dict[str, str] = {}

    def name(self, node: Expression) -> str:
        if id(node) not in self.names:
            self.names[id(node)] = self._new_name(node)
        return self.names[id(node)]

    def _new_name(self, node: Expression) -> str:
        if isinstance(node, classes.ScalarValue | classes.Zero):
            number = float(node)
            return f"({number!r})" if math.isfinite(number) else f"({'-' * (number < 0)}INFINITY)"
        if isinstance(node, classes.Variable | classes.Real | classes.Conj):
            return self.name(node.ufl_operands[0])
        if type(node) not in _TEMPLATES:
            raise CaseError(
                f"the law uses {type(node).__name__}. Write it with arithmetic, conditionals and "
                "elementary functions of the head and the parameters."
            )
        operands = [self.name(operand) for operand in node.ufl_operands]
        if isinstance(node, classes.Sum | classes.Product):
            operands.sort()
        code = _TEMPLATES[type(node)].format(*operands)
        return self.lines.setdefault(code, f"v{len(self.lines)}")


def curve_source(curves: Callable[..., tuple[Expression, ...]], parameters: tuple[str, ...]) -> str:
    """`void law(head, p, out)`, which stores each of the curves and its slope in `out`."""
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
    symbol = ufl.Coefficient(ufl.FunctionSpace(domain, basix.ufl.element("P", "interval", 1)))
    constants: dict[str, Any] = {name: ufl.Constant(domain) for name in parameters}
    head = ufl.variable(symbol)
    outputs = [
        apply_derivatives(apply_algebra_lowering(ufl.as_ufl(each)))
        for curve in curves(head, constants)
        for each in (curve, ufl.diff(ufl.as_ufl(curve), head))
    ]
    printer = _Printer({symbol: "head"} | {c: f"p[{i}]" for i, c in enumerate(constants.values())})
    stores = [f"out[{i}] = {printer.name(output)};" for i, output in enumerate(outputs)]
    body = [f"const double {name} = {code};" for code, name in printer.lines.items()] + stores
    signature = "void law(double head, const double *p, double *out)"
    return "#include <math.h>\n" + signature + " {\n    " + "\n    ".join(body) + "\n}\n"


@cache
def law_source(law: Any, parameters: tuple[str, ...]) -> str:
    """The code that stores ln S_e, its slope, ln k_r and its slope."""
    return curve_source(law.logarithms, parameters)
