"""The `richardsx` command."""

import argparse
import contextlib
import io
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from richardsx.errors import CaseError, RichardsxError
from richardsx.importers.case_writer import write_case
from richardsx.importers.hydrus import project_keys
from richardsx.inspection import check
from richardsx.loading import load
from richardsx.parallel import MPI, echo, on_root
from richardsx.simulation import CHECKPOINT_SECONDS, simulate
from richardsx.studies.convergence import converge
from richardsx.verification.report import verify

INTERRUPTED = 130
CASE = "a TOML case file, or a HYDRUS-1D project folder"


def _run(flags: argparse.Namespace) -> int:
    case = load(flags.case)
    out = flags.out or Path("output") / flags.case.resolve().stem
    for note in case.notes:
        echo(f"richardsx: {note}", file=sys.stderr)
    result = simulate(
        case,
        out,
        progress=not flags.quiet,
        resume=flags.resume,
        checkpoint_seconds=flags.checkpoint_seconds,
    )
    if not flags.quiet:
        several = len(case.regions) > 1 or case.sections
        echo(f"{result.account}\n\n" * bool(several) + f"{result}\nResults are in {out}")
    return 0


def _check(flags: argparse.Namespace) -> int:
    picture = flags.out or Path("output") / flags.case.resolve().stem
    echo(
        check(
            load(flags.case),
            picture if picture.suffix in (".png", ".svg", ".pdf") else picture / "map.png",
        )
    )
    return 0


def _import(flags: argparse.Namespace) -> int:
    if not flags.folder.is_dir():
        raise CaseError("is not a folder. Name a HYDRUS-1D project.", file=flags.folder)
    notes, out = load(flags.folder).notes, flags.out or Path()
    path = out if out.suffix == ".toml" else out / f"{flags.folder.resolve().name}.toml"
    written = on_root(MPI.COMM_WORLD, lambda: write_case(project_keys(flags.folder), path)) or []
    echo("\n".join([*notes, *(f"Wrote {file}" for file in written)]))
    return 0


def _converge(flags: argparse.Namespace) -> int:
    echo(converge(load(flags.case), flags.out, levels=flags.levels, progress=not flags.quiet))
    return 0


def _verify(flags: argparse.Namespace) -> int:
    return 0 if verify(flags.names, echo) else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="richardsx",
        description="Water flow in variably saturated soil.",
        epilog="Exit status: 0 finished, 2 bad input, 3 could not go on (results so far are kept).",
    )
    parser.add_argument("--version", action="version", version=version("richardsx"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="solve a case")
    run.add_argument("case", type=Path, help=CASE)
    run.add_argument("--out", type=Path, help="the folder for the results (output/CASE)")
    run.add_argument("--quiet", action="store_true", help="print nothing but errors")
    run.add_argument(
        "--resume", action="store_true", help="go on from the checkpoint, if there is one"
    )
    run.add_argument(
        "--checkpoint-seconds",
        type=float,
        default=CHECKPOINT_SECONDS,
        help="wall time between checkpoints (600)",
    )
    run.set_defaults(command=_run)

    look = commands.add_parser("check", help="describe and draw a case without solving it")
    look.add_argument("case", type=Path, help=CASE)
    look.add_argument("--out", type=Path, help="the map's file, or its folder (output/CASE)")
    look.set_defaults(command=_check)

    convert = commands.add_parser("import", help="write a HYDRUS-1D project as a case file")
    convert.add_argument("folder", type=Path, help="the project's folder")
    convert.add_argument("--out", type=Path, help="the .toml file, or its folder (the current one)")
    convert.set_defaults(command=_import)

    study = commands.add_parser("converge", help="estimate a case's errors from finer runs")
    study.add_argument("case", type=Path, help=CASE)
    study.add_argument("--levels", type=int, default=3, help="how many meshes (3)")
    study.add_argument("--out", type=Path, help="a folder for each run and convergence.json")
    study.add_argument("--quiet", action="store_true", help="show no progress")
    study.set_defaults(command=_converge)

    checks = commands.add_parser("verify", help="run the published benchmarks")
    checks.add_argument("names", nargs="*", help="only those whose names start like these")
    checks.set_defaults(command=_verify)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command on every rank, and speak from the first."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    first = MPI.COMM_WORLD.rank == 0
    with contextlib.ExitStack() as muted:
        if not first:
            muted.enter_context(contextlib.redirect_stdout(io.StringIO()))
            muted.enter_context(contextlib.redirect_stderr(io.StringIO()))
        flags = _parser().parse_args(arguments)
    try:
        return flags.command(flags)
    except RichardsxError as error:
        if first:
            print(f"richardsx: {error}", file=sys.stderr, flush=True)
        return error.exit_status
    except KeyboardInterrupt:
        print("richardsx: interrupted; the results so far are kept.", file=sys.stderr, flush=True)
        if MPI.COMM_WORLD.size > 1:
            MPI.COMM_WORLD.Abort(INTERRUPTED)
        return INTERRUPTED
