"""The mutants: small changes to the code that computes, each of which may make it wrong.

cosmic-ray's operators change the Python. The C kernels get the same changes, token by token.
"""

import ast
import random
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "model" / "richardsx"
KNOWN = Path(__file__).with_name("known.toml")

# By part: its files. The kernels are as long as several other parts, and count twice in a sample.
PARTS = {
    "laws": (
        "soils/laws.py soils/soil.py soils/tabulated.py soils/bedding.py physics/water.py "
        "physics/air.py physics/overland.py physics/curves.py case/stress.py case/drainage.py"
    ),
    "kernels": "discretisation/edges/kernels/*.c",
    "transport": (
        "physics/solutes.py discretisation/transport/*.py discretisation/transport/*.c "
        "models/solutes.py models/plume.py"
    ),
    "seasons": (
        "case/season.py case/covers.py case/growth.py inputs/cycles.py "
        "inputs/evapotranspiration.py models/triggers.py"
    ),
    "budgets": "budgets/*.py",
    "handover": "adaptation/handover.py",
    "derivatives": "derivatives/*.py fitting/misfit.py",
    "uncertainty": (
        "fitting/uncertainty.py fitting/posterior.py fitting/bands.py studies/statistics.py"
    ),
}
SHARES = dict.fromkeys(PARTS, 1) | {"kernels": 2}

# Most of cosmic-ray's others, such as a shift in place of a sum, only make the code crash.
OPERATORS = (
    *(f"ReplaceBinaryOperator_{swap}" for swap in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul")),
    *(f"ReplaceBinaryOperator_{swap}" for swap in ("Pow_Mul", "BitAnd_BitOr")),
    *(f"ReplaceComparisonOperator_{swap}" for swap in ("Lt_Gt", "Gt_Lt", "LtE_Gt", "GtE_Lt")),
    *(f"ReplaceComparisonOperator_{swap}" for swap in ("Eq_NotEq", "NotEq_Eq")),
    *(f"ReplaceUnaryOperator_Delete_{sign}" for sign in ("USub", "Not", "Invert")),
    *("ReplaceAndWithOr", "ReplaceOrWithAnd", "NumberReplacer"),
)
# The kernels put spaces around a binary operator, which tells a product from a pointer.
C_SWAPS = {
    **{" + ": " - ", " - ": " + ", " * ": " / ", " / ": " * "},
    **{" += ": " -= ", " -= ": " += ", " *= ": " /= ", " /= ": " *= "},
    **{" < ": " > ", " > ": " < ", " <= ": " > ", " >= ": " < ", " == ": " != ", " != ": " == "},
    **{" && ": " || ", " || ": " && ", "smaller(": "larger(", "larger(": "smaller("},
}
C_NUMBER = r"(?<![\w.])\d+\.?\d*(?:e-?\d+)?(?![\w.])"
C_SIGN = r"(?<=[ (])[-!](?=[\w(])"
# Comments, and what only lays out memory or counts: a loop's header, an index, a definition.
C_NO_ARITHMETIC = r"(?s)/\*.*?\*/|for \([^;]*;[^;]*;[^)]*\)|\[[^\]]*\]|\n(?:static|#)[^\n{]*"


@dataclass(frozen=True)
class Mutant:
    """The `line` of a file of the package, counted from 1, reads `new` in place of `old`."""

    part: str
    file: str
    line: int
    old: str
    new: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}\n    - {self.old.strip()}\n    + {self.new.strip()}"

    def applied_to(self, source: str) -> str:
        lines = source.split("\n")
        assert lines[self.line - 1] == self.old
        lines[self.line - 1] = self.new
        return "\n".join(lines)

    def in_todays_code(self) -> "Mutant | None":
        """The same change to the nearest line that still reads so, if any does."""
        lines = [
            n for n, text in enumerate(source_of(self.file).split("\n"), 1) if text == self.old
        ]
        return replace(self, line=min(lines, key=lambda n: abs(n - self.line))) if lines else None

    def why_harmless(self) -> str:
        """The reason in `known.toml` for which this changes no result, if there is one."""
        old, new = ("".join(each.split()) for each in (self.old, self.new))
        for entry in tomllib.loads(KNOWN.read_text("utf-8")).get("harmless", []):
            right, wrong = ("".join(entry[key].split()) for key in ("right", "wrong"))
            if entry["file"] == self.file and right in old and old.replace(right, wrong) == new:
                return entry["reason"]
        return ""


def files_of(part: str) -> list[str]:
    paths = [path for pattern in PARTS[part].split() for path in sorted(PACKAGE.glob(pattern))]
    return [path.relative_to(PACKAGE).as_posix() for path in paths]


def source_of(file: str) -> str:
    return (PACKAGE / file).read_text("utf-8")


def wrong_formulas() -> list[Mutant]:
    """The mistakes in `known.toml`, each of which is one that a person could make."""
    found = []
    for entry in tomllib.loads(KNOWN.read_text("utf-8"))["wrong"]:
        lines = enumerate(source_of(entry["file"]).split("\n"), 1)
        places = [(number, text) for number, text in lines if entry["right"] in text]
        if len(places) != 1:
            raise LookupError(f"{KNOWN}: {entry['right']!r} must stand once in {entry['file']}.")
        ((line, old),) = places
        new = old.replace(entry["right"], entry["wrong"])
        found.append(Mutant("wrong formulas", entry["file"], line, old, new))
    return found


def sample(count: int, seed: int) -> list[Mutant]:
    """At least so many, shared among the parts. Within a part every place is equally likely."""
    found = []
    for part, share in SHARES.items():
        places = [(file, place) for file in files_of(part) for place in _places_in(file)]
        size = -(-count * share // sum(SHARES.values()))
        for file, place in random.Random(f"{seed} {part}").sample(places, min(size, len(places))):
            source = source_of(file)
            found.append(_mutant(part, file, source, _changed(file, source, place)))
    return found


def _mutant(part: str, file: str, source: str, changed: str) -> Mutant:
    pairs = enumerate(zip(source.split("\n"), changed.split("\n"), strict=True), 1)
    ((line, old, new),) = [(line, old, new) for line, (old, new) in pairs if old != new]
    indent = old[: len(old) - len(old.lstrip())]
    return Mutant(part, file, line, old, indent + new.strip())


def _places_in(file: str) -> list[tuple]:
    return [*(c_places if file.endswith(".c") else _python_places)(source_of(file))]


def _changed(file: str, source: str, place: tuple) -> str:
    if file.endswith(".c"):
        start, end, text = place
        return source[:start] + text + source[end:]
    from cosmic_ray.mutating import mutate_code

    operator, occurrence, line = place
    lines, changed = source.split("\n"), mutate_code(source, operator, occurrence)
    # A number that begins its line loses the line break before it.
    if changed.count("\n") < source.count("\n"):
        start = len("\n".join(lines[: line - 1]))
        changed = f"{changed[:start]}\n{changed[start:]}"
    return changed


def c_places(source: str) -> Iterator[tuple[int, int, str]]:
    """The start and end of each token that can change, and what it becomes."""
    code = re.sub(C_NO_ARITHMETIC, lambda skipped: "@" * len(skipped[0]), source)
    for old, new in C_SWAPS.items():
        for token in re.finditer(re.escape(old), code):
            yield *token.span(), new
    for token in re.finditer(C_SIGN, code):
        yield *token.span(), ""
    for token in re.finditer(C_NUMBER, code):
        yield *token.span(), str(ast.literal_eval(token[0]) + 1)


def _python_places(source: str) -> Iterator[tuple]:
    """Each operator with the number of an occurrence, and its line."""
    from cosmic_ray.ast import ast_nodes, get_ast
    from cosmic_ray.operators.provider import OperatorProvider

    nodes, skipped = [*ast_nodes(get_ast(source))], [*_spans_without_results(source)]
    for name in OPERATORS:
        operator = OperatorProvider()[name]()
        starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, start in enumerate(starts):
            # A number is listed twice, for one more and for one less.
            is_repeated = occurrence > 0 and starts[occurrence - 1] == start
            if not is_repeated and not any(first <= start < last for first, last in skipped):
                yield operator, occurrence, start[0]


def _spans_without_results(source: str) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Those of annotations, assertions and the texts of errors."""
    lines = source.split("\n")

    def position(line: int, byte: int) -> tuple[int, int]:
        return line, len(lines[line - 1].encode()[:byte].decode())

    for node in ast.walk(ast.parse(source)):
        whole = node if isinstance(node, ast.Raise | ast.Assert) else None
        for each in (whole, getattr(node, "annotation", None), getattr(node, "returns", None)):
            if each:
                yield (
                    position(each.lineno, each.col_offset),
                    position(each.end_lineno, each.end_col_offset),
                )
