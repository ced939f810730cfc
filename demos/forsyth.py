"""What the demos of Forsyth, Wu and Pruess (1995) share: their flags, meshes and report."""

import argparse
from pathlib import Path

import richardsx as rx
from richardsx.verification.papers import FORSYTH, FORSYTH_SCHEME

MESHES = Path(__file__).parents[1] / "meshes"


def read_flags(problem: int) -> argparse.Namespace:
    """The command line of one problem's demo."""
    parser = argparse.ArgumentParser(
        description=f"Forsyth, Wu and Pruess (1995), Problem {problem}"
    )
    parser.add_argument("--grid", action="store_true", help="use the paper's grid, not gmsh's mesh")
    parser.add_argument("--paper", action="store_true", help="use the paper's weighting and steps")
    parser.add_argument("--update", choices=["blended", "switch", "head"], default="blended")
    parser.add_argument("--out", type=Path, default=Path(f"output/forsyth_{problem}"))
    return parser.parse_args()


def solve(problem: int, flags: argparse.Namespace, part: str = "") -> rx.Result:
    """Run a problem as the flags ask, and print its budget and work."""
    name = f"forsyth_{problem}_{part}" if part else f"forsyth_{problem}"
    scheme = FORSYTH_SCHEME if flags.paper else rx.Solver()
    case = rx.example(name).replace(solver=scheme.replace(update=flags.update))
    if problem > 1 and not flags.grid:
        case = on_gmsh_mesh(case, MESHES / f"forsyth_{problem}.geo")

    rx.echo(case.title)
    result = rx.simulate(case, flags.out / part, progress=True)
    rx.echo(result)
    if name in FORSYTH:
        newton, head_alone, linear = FORSYTH[name]
        inner = f" and {linear} linear" if linear else ""
        hint = "" if flags.paper and flags.grid else " (--grid --paper repeats that)"
        rx.echo(f"The paper: {newton} nonlinear{inner} iterations in coarse upstream steps{hint},")
        rx.echo(
            f"and {head_alone} nonlinear iterations with head as the only unknown (--update head)"
        )
    result.plot(result.folder / "water_content.png")
    rx.echo(f"Wrote fields.xdmf for ParaView and water_content.png to {result.folder}")
    return result


def on_gmsh_mesh(case: rx.Case, geometry: Path) -> rx.Case:
    """The same case on a geometry whose physical groups bear its regions' and boundaries' names."""
    by_group = {"x": None, "y": None, "z": None}
    return case.replace(
        mesh=rx.MeshFile(geometry),
        regions=[each.replace(group=each.name, **by_group) for each in case.regions],
        boundaries=[
            each.replace(group=each.name, side=None, **by_group) for each in case.boundaries
        ],
    )
