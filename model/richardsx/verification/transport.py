"""Solutes against exact solutions, in saturated flow at a pore velocity of 1 cm/h."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.runtime.parallel import Floats
from richardsx.simulation import simulate
from richardsx.verification.evidence import Check, Kind, Run, root_mean_square

POROSITY = 0.4
ALVES, WEXLER = "van Genuchten and Alves (1982)", "Wexler (1992)"
# By depth, the three species of the chain after 200 h (van Genuchten, 1985).
CHAIN = {50: (0.6060, 0.0665, 0.3275), 100: (0.1927, 0.0312, 0.5826)}
# Wexler's problems: half the source's width, the block's length and half its width, and the time.
SOURCE, LENGTH, WIDTH, END = 6.0, 60.0, 24.0, 24.0
ALONG, ACROSS = 4.0, 1.0


def _erfc(x: Floats) -> Floats:
    from scipy.special import erfc

    return erfc(x)


def _flowing(
    mesh: Any, inlet: dict[str, Any], outlet: dict[str, Any], end: float, **tables: Any
) -> Case:
    """A unit gradient drives it, so that the velocity goes with `k_sat`."""
    soil = {"theta_r": 0, "theta_s": POROSITY, "alpha": 0.1, "n": 2, "k_sat": POROSITY}
    ends = {"name": "inlet", "type": "head", **inlet}, {"name": "outlet", "type": "head", **outlet}
    keys = {"units": {"length": "cm", "time": "h"}, "mesh": mesh, "soils": {"sand": soil}}
    return Case.read(
        keys | {"initial": {"head": 10}, "boundaries": ends, "time": {"end": end}} | tables
    )


def column(cells: int, depth: float, end: float, inlet: dict[str, Any], **tables: Any) -> Case:
    """The water goes down from z = 0."""
    ends = {"side": "top", "head": 10, **inlet}, {"side": "bottom", "head": 10}
    return _flowing({"z": (-depth, 0, cells)}, *ends, end, **tables)


def first_type(x: Floats, t: float, spread: float, retardation: float, decay: float) -> Floats:
    """Their C5, for a surface that is held at 1."""
    u, root = (1 + 4 * decay * retardation * spread) ** 0.5, 2 * (spread * retardation * t) ** 0.5
    ahead, behind = (
        np.exp((1 + s) * x / (2 * spread)) * _erfc((retardation * x + s * t) / root)
        for s in (-u, u)
    )
    return (ahead + behind) / 2


def third_type(x: Floats, t: float, spread: float, retardation: float) -> Floats:
    """Their A2, for water that enters at 1."""
    t = t / retardation
    ahead, behind = ((x + sign * t) / (2 * (spread * t) ** 0.5) for sign in (-1, 1))
    tail = (1 + (x + t) / spread) * np.exp(x / spread) * _erfc(behind)
    return (_erfc(ahead) - tail) / 2 + (t / (np.pi * spread)) ** 0.5 * np.exp(-(ahead**2))


def patch(points: Floats, t: float) -> Floats:
    """Wexler's strip or patch of 1 about the x axis, as an integral over the time of travel."""
    x, ages = points[:, :1], t * (np.arange(400) + 0.5) / 400
    density = (
        x / np.sqrt(4 * np.pi * ALONG * ages**3) * np.exp(-((x - ages) ** 2) / (4 * ALONG * ages))
    )
    for across in points.T[1:, :, None]:
        edges = [_erfc((across + s * SOURCE) / (2 * np.sqrt(ACROSS * ages))) for s in (-1, 1)]
        density = density * (edges[0] - edges[1]) / 2
    return density.mean(axis=1) * t


def wexler(dimension: int, size: float, folder: Path) -> Case:
    """A half or a quarter of it, on gmsh's cells, with nodes along the source's edges."""
    shape, kind = ("Rectangle", "Surface") if dimension == 2 else ("Box", "Volume")
    blocks = (", ".join(map(str, [LENGTH, *[each] * (dimension - 1)])) for each in (WIDTH, SOURCE))
    lines = [f"{shape}({n}) = {{0, 0, 0, {block}}};" for n, block in enumerate(blocks, 1)]
    lines += [f"BooleanFragments{{ {kind}{{1, 2}}; Delete; }}{{}}"]
    lines += [f"Mesh.MeshSizeMin = {size}; Mesh.MeshSizeMax = {size};"]
    (geometry := folder / f"wexler_{size}.geo").write_text(
        "\n".join(['SetFactory("OpenCASCADE");', *lines, ""])
    )
    # A node on the edge has half.
    source = "*".join(
        f"maximum(0, minimum(1, 0.5 + 1e4 * ({SOURCE} - {a})))" for a in "yz"[3 - dimension :]
    )
    return _flowing(
        {"file": geometry},
        {
            "side": "left",
            "total_head": 99 + LENGTH,
            "fixed_concentration": {"c": {"formula": source}},
        },
        {"side": "right", "total_head": 99},
        END,
        solutes={"c": {}},
        transport={"dispersivity": ALONG, "transverse_dispersivity": ACROSS},
    )


def _orders(
    what: str, errors: list[Floats], sizes: list[float], source: str, least: float
) -> Iterator[Check]:
    yield Check(f"{what}, worst", float(np.abs(errors[-1]).max()), 0.01, None, source, Kind.EXACT)
    coarse, fine = (root_mean_square(each, np.ones(len(each))) for each in errors[-2:])
    order = math.log(coarse / fine) / math.log(sizes[-2] / sizes[-1])
    yield Check(f"{what}, order", order, 2, 2 - least, source, Kind.EXACT)


def solutes_in_columns(run: Run = simulate) -> Iterator[Check]:
    """Errors on 100 cells, their orders from 50 cells at 4 times the tolerance, and a chain."""
    sorbing, depth = {"kd": POROSITY}, 100
    for what, key, solute, exact in (
        (
            "held inlet, decay",
            "fixed_concentration",
            sorbing | {"decay": 0.01},
            lambda x: first_type(x, 80, 1, 2, 0.01),
        ),
        ("flux inlet", "concentration", sorbing, lambda x: third_type(x, 80, 1, 2)),
    ):
        errors = []
        for cells, tolerance in ((50, {"tolerance": 0.02}), (100, {})):
            transport = {"dispersivity": 1, "bulk_density": 1} | tolerance
            result = run(
                column(
                    cells, depth, 80, {key: {"c": 1}}, solutes={"c": solute}, transport=transport
                )
            )
            errors.append(result.field("concentration_c") - exact(-result.points[:, 0]))
        yield from _orders(what, errors, [2, 1], ALVES, 1.5)

    chain = {
        "ammonium": sorbing | {"decay": 0.005},
        "nitrite": {"parent": "ammonium", "decay": 0.1},
        "nitrate": {"parent": "nitrite"},
    }
    transport, inlet = {"dispersivity": 0.18, "bulk_density": 1}, {"concentration": {"ammonium": 1}}
    result = run(column(300, 300, 200, inlet, solutes=chain, transport=transport))
    for down, values in CHAIN.items():
        for name, theirs in zip(chain, values, strict=True):
            ours = float(
                result.field(f"concentration_{name}")[np.isclose(result.points[:, 0], -down)][0]
            )
            yield Check(
                f"{name} at {down} cm", ours, theirs, 0.005, "van Genuchten (1985)", Kind.EXACT
            )


def solutes_from_patches(run: Run = simulate) -> Iterator[Check]:
    """Errors on gmsh's cells, at all nodes that are half the source's width or more from it."""
    for what, dimension, sizes in (("strip", 2, [2.0, 1.0]), ("patch", 3, [2.0, 1.0])):
        errors = []
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                result = run(wexler(dimension, size, Path(folder)))
            beyond = result.points[:, 0] >= SOURCE
            errors.append(
                result.field("concentration_c")[beyond] - patch(result.points[beyond], END)
            )
        yield from _orders(what, errors, sizes, WEXLER, 1.3)
