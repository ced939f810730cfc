"""The commands that fit soils."""

import re
import sys
from argparse import Namespace
from pathlib import Path

from richardsx.case.case import Units
from richardsx.fitting.curve_fit import fit_curves
from richardsx.fitting.curve_table import NAMES, read_points
from richardsx.importers.case_writer import toml_text
from richardsx.inputs.numerals import read_number
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import MPI, echo, on_root
from richardsx.soils.pedotransfer import rosetta_keys


def curves(flags: Namespace, picture: Path) -> None:
    """Print the comparison of the laws and the best one's table, and draw them."""
    units, fixed = Units.read({"length": flags.length, "time": flags.time}), {}
    for key, text in _pairs(flags.fix, "--fix").items():
        if (number := read_number(text, ".")) is None:
            raise CaseError(f'needs a number, not "{text}".', f"--fix {key}")
        fixed[key] = number
    columns = {key: getattr(flags, key) for key in NAMES}
    where = _pairs(flags.where, "--where")
    try:
        found, notes = read_points(flags.table, units, columns, where, flags.decimal)
    except CaseError as error:
        # Its advice on keys is for a case file.
        problem = re.sub(r", or say what it means.*", ".", error.problem)
        key = error.key.removeprefix("file")
        raise CaseError(
            problem.replace("Add decimal =", "Add --decimal"), key, error.file
        ) from None
    for note in notes:
        echo(f"richardsx: {note}", file=sys.stderr)
    with about(file=flags.table):
        fits = fit_curves(
            found["head"],
            found["water_content"],
            units,
            conductivities=found.get("conductivity", ()),
            laws=flags.law,
            fixed=fixed,
        )
    on_root(MPI.COMM_WORLD, lambda: fits.plot(picture))
    echo(f"{fits}\n\n{fits.toml(flags.table.stem)}\nThe curves are in {picture}")


def rosetta(flags: Namespace) -> None:
    """Print Rosetta's estimate as a table, with its uncertainty."""
    keys, deviations = rosetta_keys(flags.sand, flags.silt, flags.clay, flags.density)
    spreads = [
        f"{key} ± {each:.2g}" if key.startswith("theta") else f"{key} a factor of {10**each:.3g}"
        for key, each in deviations.items()
    ]
    remark = f"# Rosetta 3. The spread of its own estimates: {', '.join(spreads)}."
    echo(remark + toml_text({"soils": {"soil": keys}}).rstrip())


def _pairs(given: list[str], flag: str) -> dict[str, str]:
    for each in (each for each in given if "=" not in each):
        raise CaseError(f'must be like NAME=VALUE, not "{each}".', flag)
    return {key.strip(): value.strip() for key, _, value in (each.partition("=") for each in given)}
