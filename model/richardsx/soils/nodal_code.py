"""C code for a soil law and its derivatives, generated from the law's UFL expression."""

import math
from functools import cache
from typing import Any

import basix.ufl
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from richardsx.runtime.errors import CaseError
from richardsx.soils.soil import Expression

_TEMPLATES = {
    classes.Sum: "{} + {}",
    classes.Product: "{} * {}",
    classes.Division: "{} / {}",
    classes.Power: "pow({}, {})",
    classes.Abs: "fabs({})",
    classes.Ln: "log({})",
    classes.MinValue: "pick({0} < {1}, {0}, {1})",
    classes.MaxValue: "pick({0} > {1}, {0}, {1})",
    classes.Conditional: "pick({}, {}, {})",
    classes.LT: "{} < {}",
    classes.LE: "{} <= {}",
    classes.GT: "{} > {}",
    classes.GE: "{} >= {}",
    classes.EQ: "{} == {}",
    classes.NE: "{} != {}",
    classes.AndCondition: "{} & {}",
    classes.OrCondition: "{} | {}",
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
        if isinstance(node, classes.Condition):
            # Written in place, a test becomes a vector mask.
            return f"({_TEMPLATES[type(node)].format(*operands)})"
        code = _TEMPLATES[type(node)].format(*operands)
        return self.lines.setdefault(code, f"v{len(self.lines)}")


# `law` serves one head, and `law_batch` many, in the widest vectors that the processor has.
_SOURCE = """\
#include <math.h>
/* glibc has had vector forms of these functions since 2.22. */
#if defined(__x86_64__) && __GLIBC__ * 100 + __GLIBC_MINOR__ >= 222 && !__clang__ && __GNUC__ >= 8
__attribute__((const, simd("notinbranch"))) double exp(double), log(double), pow(double, double);
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define VECTORISED
#endif

/* A choice without a branch, which would keep the loop from being vectorised. */
static inline double pick(int first, double a, double b) {
    union { double value; long long bits; } x = {a}, y = {b};
    long long mask = -(long long)first;
    x.bits = (x.bits & mask) | (y.bits & ~mask);
    return x.value;
}

static inline __attribute__((always_inline)) void
curves(double head, const double *p, double *out, int stride) {
    BODY
}

void law(double head, const double *p, double *out) { curves(head, p, out, 1); }

VECTORISED void
law_batch(int count, const double *restrict head, const double *restrict p, double *restrict out) {
#pragma GCC ivdep
    for (int i = 0; i < count; i++) curves(head[i], p, out + i, count);
}
"""


@cache
def law_source(law: Any, parameters: tuple[str, ...]) -> str:
    """The code that stores ln S_e, its slope, ln k_r, its slope, S_e and k_r."""
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
    symbol = ufl.Coefficient(ufl.FunctionSpace(domain, basix.ufl.element("P", "interval", 1)))
    constants: dict[str, Any] = {name: ufl.Constant(domain) for name in parameters}
    head = ufl.variable(symbol)
    curves = [ufl.as_ufl(curve) for curve in law.logarithms(head, constants)]
    outputs = [each for curve in curves for each in (curve, ufl.diff(curve, head))]
    outputs = [
        apply_derivatives(apply_algebra_lowering(each))
        for each in (*outputs, *map(ufl.exp, curves))
    ]
    printer = _Printer({symbol: "head"} | {c: f"p[{i}]" for i, c in enumerate(constants.values())})
    stores = [f"out[{i} * stride] = {printer.name(output)};" for i, output in enumerate(outputs)]
    body = [f"const double {name} = {code};" for code, name in printer.lines.items()] + stores
    return _SOURCE.replace("BODY", "\n    ".join(body))
