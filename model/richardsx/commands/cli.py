"""The `richardsx` command."""

import argparse
import contextlib
import io
import json
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from richardsx.commands import fitting
from richardsx.commands.conversion import convert
from richardsx.commands.inspection import check
from richardsx.fitting.entry import fit
from richardsx.importers.case_writer import write_case
from richardsx.importers.hydrus import project_keys
from richardsx.importers.loading import load
from richardsx.results.result import open_result
from richardsx.runtime.errors import CaseError, RichardsxError, SimulationError
from richardsx.runtime.parallel import MPI, echo, on_root
from richardsx.simulation import CHECKPOINT_SECONDS, simulate
from richardsx.studies.convergence import converge
from richardsx.studies.ensemble import run_study
from richardsx.studies.study_file import load_study
from richardsx.verification import catalogue

INTERRUPTED = 130
WORLD = MPI.COMM_WORLD


def _default_folder(source: Path) -> Path:
    return Path("output") / source.resolve().stem


def _picture(out: Path, name: str) -> Path:
    return out if out.suffix in (".png", ".svg", ".pdf") else out / name


def _run(flags: Namespace) -> None:
    """Solve a case."""
    case, out = load(flags.case), flags.out or _default_folder(flags.case)
    result = simulate(
        case,
        out,
        progress=not flags.quiet,
        resume=flags.resume,
        checkpoint_seconds=flags.checkpoint_seconds,
        _notify=True,
    )
    if not flags.quiet:
        if len(case.regions) > 1 or case.sections:
            echo(f"{result.account}\n")
        echo(f"{result}\nResults are in {out}")


def _check(flags: Namespace) -> None:
    """Describe and draw a case without solving it."""
    echo(check(load(flags.case), _picture(flags.out or _default_folder(flags.case), "map.png")))


def _report(flags: Namespace) -> None:
    """Write report.html into a folder of results."""
    from richardsx.report.page import write_report

    result, path = open_result(flags.folder), flags.folder / "report.html"
    on_root(WORLD, lambda: write_report(result, path))
    echo(f"Wrote {path}")


def _example(flags: Namespace) -> None:
    """List the bundled cases, or write one into the current folder."""
    if flags.name is None:
        echo("\n".join(f"{name:26}{catalogue.example(name).title}" for name in catalogue.names()))
    else:
        written = on_root(WORLD, lambda: catalogue.write_example(flags.name, flags.out or Path()))
        echo("\n".join(f"Wrote {file}" for file in written or []))


def _import(flags: Namespace) -> None:
    """Write a HYDRUS-1D project as a case file."""
    if not flags.folder.is_dir():
        raise CaseError("is not a folder. Name a HYDRUS-1D project.", file=flags.folder)
    notes, out = load(flags.folder).notes, flags.out or Path()
    path = out if out.suffix == ".toml" else out / f"{flags.folder.resolve().name}.toml"
    written = on_root(WORLD, lambda: write_case(project_keys(flags.folder), path)) or []
    echo("\n".join([*notes, *(f"Wrote {file}" for file in written)]))


def _convert(flags: Namespace) -> None:
    """Write a mesh as XDMF, which many ranks read in parallel."""
    target = flags.out or flags.mesh.with_suffix(".xdmf")
    echo(on_root(WORLD, lambda: convert(flags.mesh, target, flags.up)))


def _converge(flags: Namespace) -> None:
    """Estimate a case's errors from finer runs."""
    echo(converge(load(flags.case), flags.out, levels=flags.levels, progress=not flags.quiet))


def _study(flags: Namespace) -> int:
    """Run a sweep or a Monte Carlo study, or go on with one."""
    out = flags.out or _default_folder(flags.study)
    result = run_study(load_study(flags.study), out, progress=not flags.quiet)
    for member, message in result.failures.items():
        echo(f"richardsx: member {member} failed: {message}", file=sys.stderr)
    if not flags.quiet:
        echo(f"{result}\nResults are in {out}")
    return 3 if result.failures else 0


def _fit(flags: Namespace) -> None:
    """Fit a case's values to measurements, or go on with a fit."""
    out = flags.out or _default_folder(flags.fit)
    result = fit(flags.fit, out, progress=not flags.quiet)
    if not flags.quiet:
        echo(f"{result}\nResults are in {out}")


def _curves(flags: Namespace) -> None:
    """Fit soil laws to a table of retention and conductivity points."""
    fitting.curves(flags, _picture(flags.out or _default_folder(flags.table), "curves.png"))


def _rosetta(flags: Namespace) -> None:
    """Estimate a soil from its sand, silt and clay."""
    fitting.rosetta(flags)


def _verify(flags: Namespace) -> int:
    """Run the benchmarks, and count them by their kind of evidence."""
    from richardsx.verification.report import verify

    return 0 if verify(flags.names, echo) else 1


def _schema(_flags: Namespace) -> None:
    """Print the JSON Schema of the case file, for editors."""
    from richardsx.reference.schema import case_schema

    echo(json.dumps(case_schema(), indent=1))


def _doctor(_flags: Namespace) -> int:
    """Print the stack's versions, and try one rank and two."""
    from richardsx.commands.doctor import doctor

    if WORLD.size > 1:
        raise CaseError("starts its own ranks. Run it without mpirun.", "doctor")
    return 0 if doctor(echo) else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="richardsx",
        description="Water flow in variably saturated soil.",
        epilog="Exit status: 0 finished, 2 bad input, 3 could not go on (results so far are kept).",
    )
    parser.add_argument("--version", action="version", version=version("richardsx"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(
        command: Callable[[Namespace], int | None], out: str = "", quiet: bool = False, **paths: str
    ) -> Callable[..., object]:
        each = commands.add_parser(
            command.__name__[1:], help=command.__doc__, description=command.__doc__
        )
        each.set_defaults(command=command)
        for name, meaning in paths.items():
            each.add_argument(name, type=Path, help=meaning)
        if out:
            each.add_argument("--out", type=Path, help=out)
        if quiet:
            each.add_argument("--quiet", action="store_true", help="show no progress")
        return each.add_argument

    case = "a TOML case file, or a HYDRUS-1D project folder"
    flag = add(_run, "the folder for the results (output/CASE)", quiet=True, case=case)
    flag("--resume", action="store_true", help="go on from the checkpoint, if there is one")
    between = f"wall time between checkpoints ({CHECKPOINT_SECONDS:g})"
    flag("--checkpoint-seconds", type=float, default=CHECKPOINT_SECONDS, help=between)
    add(_check, "the map's file, or its folder (output/CASE)", case=case)
    add(_report, folder="a run's results")
    add(_example, "the folder to write into (the current one)")("name", nargs="?")
    add(_import, "the .toml file, or its folder (the current one)", folder="the project's folder")
    flag = add(_convert, "the .xdmf file (beside the mesh)", mesh="a .geo, .msh or .vtu file")
    flag("--up", choices=["x", "y", "z"], help="the file's vertical axis")
    flag = add(_converge, "a folder for each run and convergence.json", quiet=True, case=case)
    flag("--levels", type=int, default=3, help="how many meshes (3)")
    flag = add(
        _study, "the folder for the results (output/STUDY)", quiet=True, study="a TOML study file"
    )
    flag("--resume", action="store_true", help="implied: a study always goes on where it stopped")
    what = "a TOML fit file, or a HYDRUS-1D project folder with a FIT.IN"
    flag = add(_fit, "the folder for the results (output/FIT)", quiet=True, fit=what)
    flag("--resume", action="store_true", help="implied: a fit always goes on where it stopped")
    flag = add(_curves, "the picture, or its folder (output/TABLE)", table="a CSV or xlsx table")
    flag("--length", default="cm", help="the unit of the results, and of bare columns (cm)")
    flag("--time", default="day", help="likewise (day)")
    for column in ("head", "water-content", "conductivity"):
        flag(f"--{column}", metavar="COLUMN", help="its column, if the name does not tell")
    flag("--where", action="append", default=[], metavar="COLUMN=VALUE", help="only these rows")
    flag("--law", action="append", default=[], help="only this soil model (all)")
    flag("--fix", action="append", default=[], metavar="KEY=VALUE", help="hold a parameter")
    flag("--decimal", choices=[".", ","], help="the decimal mark, where that is ambiguous")
    flag = add(_rosetta)
    for grain in ("sand", "silt", "clay"):
        flag(grain, type=float, help="in percent by weight")
    flag("density", type=float, nargs="?", help="the dry bulk density in g/cm³")
    add(_verify)("names", nargs="*", help="only those whose names start like these")
    add(_schema)
    add(_doctor)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command on every rank, and speak from the first."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # PETSc would report these as crashes.
    for ordinary in (signal.SIGPIPE, signal.SIGTERM):
        signal.signal(ordinary, signal.SIG_DFL)
    with contextlib.ExitStack() as muted:
        if WORLD.rank:
            muted.enter_context(contextlib.redirect_stdout(io.StringIO()))
            muted.enter_context(contextlib.redirect_stderr(io.StringIO()))
        flags = _parser().parse_args(arguments)
    try:
        return flags.command(flags) or 0
    except (RichardsxError, OSError) as error:
        echo(f"richardsx: {error}", file=sys.stderr)
        return getattr(error, "exit_status", CaseError.exit_status)
    except MemoryError:
        problem = "ran out of memory. Use fewer cells, or more ranks or machines."
        print(f"richardsx: {problem}", file=sys.stderr, flush=True)
        if WORLD.size > 1:
            WORLD.Abort(SimulationError.exit_status)
        return SimulationError.exit_status
    except KeyboardInterrupt:
        print("richardsx: interrupted; the results so far are kept.", file=sys.stderr, flush=True)
        if WORLD.size > 1:
            WORLD.Abort(INTERRUPTED)
        return INTERRUPTED
