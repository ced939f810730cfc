"""Linear solver presets, cheapest first, and the choice among them."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any, Protocol

from petsc4py import PETSc

from richardsx.runtime.errors import CaseError
from richardsx.stepping.two_stage import TwoStage

type Options = Mapping[str, Any]

# Rows of dry soil are tiny but sound, so no pivot may be taken for zero.
_PIVOTS = {"pc_factor_zeropivot": 1e-300, "pc_factor_shift_type": "none"}
# On the right, the preconditioner leaves the residual in units of flow.
_BICGSTAB = {"ksp_type": "bcgs", "ksp_pc_side": "right", "ksp_atol": 1e-300, "ksp_max_it": 400}

# Newton's own criteria stand in for these.
_OVERRULED = ("snes_rtol", "snes_atol", "snes_stol", "snes_divergence_tolerance")

# A solve that takes more iterations than this calls for a stronger preconditioner.
SLOW = 80
# By dimension, the two stages cost as much as so many iterations of ILU(0) on the whole matrix,
# if that has at least so many rows.
MULTIGRID_PAYS, LEAST_FOR_MULTIGRID = {1: math.inf, 2: 25, 3: 40}, 1500
HAS_HYPRE: bool = PETSc.Sys.hasExternalPackage("hypre")

_PREFIX, _prefixes = "richardsx", count()


def _nested(prefix: str, options: Options) -> dict[str, Any]:
    return {prefix + key: value for key, value in options.items()}


def _incomplete(ranks: int, levels: int) -> Options:
    ilu = {"pc_type": "ilu", "pc_factor_levels": levels, **_PIVOTS}
    return {"pc_type": "asm" if levels else "bjacobi", **_nested("sub_", ilu)} if ranks > 1 else ilu


def _ilu(ranks: int, levels: int, tolerance: float) -> Options:
    return {**_BICGSTAB, "ksp_rtol": tolerance, **_incomplete(ranks, levels)}


def _multigrid() -> Options:
    """BoomerAMG with sparse coarse levels and one sweep each way, or else PETSc's own."""
    if HAS_HYPRE:
        own = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 3, "no_CF": True}
        own |= {"relax_type_down": "SOR/Jacobi", "relax_type_up": "backward-SOR/Jacobi"}
        own |= {"strong_threshold": 0.5, "relax_type_coarse": "symmetric-SOR/Jacobi"}
        return {"pc_type": "hypre", **_nested("pc_hypre_boomeramg_", own)}
    smoother = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "bjacobi"}
    return {
        "pc_type": "gamg",
        "pc_gamg_agg_nsmooths": 0,
        "pc_gamg_threshold": 0.02,
        **_nested("mg_levels_", smoother | _nested("sub_", _PIVOTS)),
        **_nested("mg_coarse_sub_", _PIVOTS),
    }


def _two_stage(ranks: int) -> Options:
    """Its few iterations are costly, and GMRES needs a fifth less of them."""
    return {
        **_BICGSTAB,
        **{"ksp_type": "gmres", "ksp_rtol": 1e-4, "ksp_max_it": 100, "pc_type": "python"},
        **_nested("pressure_", _multigrid()),
        **_nested("rest_", _incomplete(ranks, 0)),
    }


def _direct(ranks: int, dimension: int) -> Options:
    lu = {"pc_type": "lu", **_PIVOTS}
    if dimension == 1 and ranks == 1:
        lu["pc_factor_mat_ordering_type"] = "natural"
    if ranks > 1:
        lu = {"pc_type": "redundant", **_nested("redundant_", lu)}
    return {"ksp_type": "preonly", **lu}


def presets(dimension: int, nodes: int, ranks: int) -> list[Options]:
    """What to try for a mesh, in order."""
    if dimension == 1:
        return [_direct(ranks, dimension)]
    choices = [
        _ilu(ranks, 0, 1e-4),
        _two_stage(ranks),
        _ilu(ranks, 1, 1e-5),
        _ilu(ranks, 3, 1e-8),
    ]
    if nodes <= (1_000_000 if dimension == 2 else 60_000):
        choices.append(_direct(ranks, dimension))
    return choices


class Shortcut(Protocol):
    """The context of a KSP of type python. `share` is that of the rows in its last solve."""

    share: float

    def close(self) -> None:
        """Free PETSc's objects."""


class LinearSolver:
    """SNES's KSP, with one `preset` at a time. The user's options override all.

    Without any such options, `shortcut` makes a KSP of type python from the first preset's.
    """

    def __init__(
        self,
        snes: PETSc.SNES,
        jacobian: Any,
        presets: list[Options],
        chosen: Options,
        shortcut: Callable[[PETSc.KSP], Shortcut] | None,
    ) -> None:
        self.snes, self.presets, self._make_shortcut = snes, presets, shortcut
        self._jacobian, self._size = jacobian, jacobian.matrix.getSize()[0]
        self._shortcut: Shortcut | None = None
        self._first = PETSc.KSP()
        self._stages: TwoStage | None = None
        self._installed: Options = {}
        everyones = {k: v for k, v in PETSc.Options().getAll().items() if not k.startswith(_PREFIX)}
        self.chosen = {**everyones, **{key.lstrip("-"): value for key, value in chosen.items()}}
        self._own = [key.lstrip("-") for key in chosen]
        try:
            self.use(0)
            if snes.getType() != "newtonls":
                problem = "must stay newtonls, whose steps the solver reshapes. Remove it."
                raise CaseError(problem, "solver.petsc.snes_type")
        except CaseError:
            self.close()
            raise

    def try_options(self) -> list[str]:
        """Solve once with a copy of the matrix, and give notice of options that nothing reads."""
        matrix, ksp = self.snes.getJacobian()[0], self.snes.getKSP()
        copy, (solution, right) = matrix.copy(), matrix.createVecs()
        right.set(1)
        ksp.setOperators(copy)
        try:
            with self.refusals():
                ksp.solve(right, solution)
            if not _are_equal(matrix, copy):
                problem = "would overwrite the matrix, of which each iteration keeps most rows."
                raise CaseError(f"{problem} Remove any scaling or in-place option.", "solver.petsc")
            prefix, options = self.snes.getOptionsPrefix(), PETSc.Options()
            idle = [k for k in self._own if k in _OVERRULED or not options.used(prefix + k)]
        finally:
            self.use(self.preset)
            for thing in (copy, solution, right):
                thing.destroy()
        return [
            f"solver.petsc.{key} has no effect, as "
            + (
                "the water balance decides when a step is solved."
                if key in _OVERRULED
                else "PETSc does not read it for this solver. Check its spelling and its prefix."
            )
            for key in idle
        ]

    @contextmanager
    def refusals(self) -> Iterator[None]:
        """Put an error of PETSc's down to the user's options, if there are any."""
        try:
            yield
        except PETSc.Error as error:
            if not self.chosen or error.__cause__:
                raise
            lines = [line.split("] ", 1)[-1] for line in str(error).strip().splitlines()]
            said = " ".join(line for line in lines[1:] if "() at " not in line) or lines[-1]
            raise CaseError(f"PETSc refuses these options: {said:.300}", "solver.petsc") from None

    def begin(self) -> None:
        """Start a step with nothing kept from the last, as a resumed run does."""
        if self._stages:
            self._stages.forget()

    def is_slow(self, iterations: float, dimension: int) -> bool:
        """Whether so many for each solve call for the next preset."""
        if self.preset or self._size < LEAST_FOR_MULTIGRID:
            return iterations > SLOW
        share = self._shortcut.share if self._shortcut else 1
        return iterations * share > MULTIGRID_PAYS[dimension]

    def strengthen(self) -> bool:
        """Move on to the next preset, if there is one."""
        if self.preset + 1 == len(self.presets):
            return False
        self.use(self.preset + 1)
        return True

    def use(self, preset: int) -> None:
        """Give SNES a new KSP with this one."""
        self.preset = preset
        self.close()
        prefix = f"{_PREFIX}{next(_prefixes)}_"
        ksp = PETSc.KSP().create(self.snes.comm)
        ksp.setOperators(self.snes.getJacobian()[0])
        self.snes.setKSP(ksp)
        self.snes.setOptionsPrefix(prefix)
        # They stay in the database, because PETSc reads a block's options at the first solve.
        self._installed = _nested(prefix, {**self.presets[preset], **self.chosen})
        for key, value in self._installed.items():
            PETSc.Options().setValue(key, None if value is True else value)
        with self.refusals():
            self.snes.setFromOptions()
        if ksp.getPC().getType() == "python" and "pc_python_type" not in self.chosen:
            self._stages = TwoStage(self._jacobian, prefix)
            ksp.getPC().setPythonContext(self._stages)
        if self._make_shortcut and not (preset or self.chosen):
            self._shortcut = self._make_shortcut(ksp)
            self._first, ksp = ksp, PETSc.KSP().createPython(self._shortcut, self.snes.comm)
            ksp.getPC().setType("none")
            ksp.setOperators(self.snes.getJacobian()[0])
            self.snes.setKSP(ksp)
        ksp.destroy()

    def close(self) -> None:
        """Take this solver's options out of PETSc's database."""
        for part in (self._shortcut, self._stages):
            if part:
                part.close()
        self._first.destroy()
        self._shortcut = self._stages = None
        for key in self._installed:
            PETSc.Options().delValue(key)


def _are_equal(matrix: PETSc.Mat, copy: PETSc.Mat) -> bool:
    try:
        return bool(matrix.norm() == copy.norm() or math.isnan(matrix.norm()))
    except PETSc.Error:  # It has been factored.
        return False
