"""Seeded HYDRUS-1D projects of every kind that richardsx reads, written in varied spellings."""

from pathlib import Path

import numpy as np

from richardsx.soils.textures import TEXTURES

# HYDRUS does not finish in soils with a smaller n, unless they have an air entry.
LOAMY = [values for values in TEXTURES.values() if values[3] > 1.3]
DEPTH = 100.0


class Project:
    """Values are drawn in cm and days, and written in the project's own units."""

    def __init__(self, seed: int) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.length, self.cm = (("cm", 1), ("m", 0.01), ("mm", 10))[rng.integers(3)]
        self.time, self.day = (("days", 1), ("hours", 24))[rng.integers(2)]
        self.version, self.model = int(rng.choice([3, 4, 4])), int(rng.choice([0, 0, 2, 3, 4, 5]))
        self.top = str(rng.choice(["weather", "weather", "pond", "head", "heads", "flux", "table"]))
        self.base = str(
            rng.choice(["free", "free", "seepage", "head", "heads", "closed", "fluxes"])
        )
        self.roots = str(rng.choice(["none", "none", "feddes", "s-shaped"]))
        self.heat, self.solute, self.by_content = rng.random(3) < 0.15
        self.soils = [LOAMY[n] for n in rng.integers(len(LOAMY), size=rng.integers(1, 4))]
        self.limits = np.sort(rng.choice(np.arange(10, 95, 10), len(self.soils) - 1, replace=False))
        self.start, self.span = float(rng.choice([0, 0, 30])), float(rng.integers(2, 30))
        self.span /= 20 if self.top in ("head", "heads") else 1
        self.head, self.root_depth = -rng.uniform(30, 300), rng.uniform(20, 70)
        self.by_content &= self.top != "head" and self.base != "head" and self.model in (0, 3)
        self.compensation, self.state = rng.choice([1, 1, 0.5]), rng.integers(1 << 30)
        self.tabled = self.top in ("weather", "pond", "heads", "table")

    def __str__(self) -> str:
        return f"model {self.model}, top {self.top}, base {self.base}, roots {self.roots}"

    def write(self, folder: Path, nodes: int, steps: int) -> Path:
        """With so many nodes, and at least so many steps."""
        self.rng = np.random.default_rng(self.state)
        files = {"SELECTOR.IN": self._selector(steps), "ATMOSPH.IN": self._weather()}
        files["PROFILE.DAT"] = self._profile(nodes)
        folder.mkdir(parents=True)
        for name, lines in files.items():
            (folder / name).write_text("\n".join([f"Pcp_File_Version={self.version}", *lines, ""]))
        return folder

    def _record(self, *values: object, above: int = 1) -> list[str]:
        """Any heading will do, and any of Fortran's ways to write a value."""
        style, words = int(self.rng.integers(4)), []
        for value in values:
            if isinstance(value, bool | np.bool_):
                words.append(("ft", (".false.", ".true."), "FT", "ft")[style][int(value)])
            elif isinstance(value, int):
                words.append(str(value))
            else:
                words.append(f"{value:.7e}".replace("e", ("e", "D", "", "E")[style]))
        headings = [str(self.rng.choice(["heading", "", "*** label"])) for _ in range(above)]
        return [*headings, (" ", ", ", "\t", "  ")[style].join(words) + " a remark" * (style == 3)]

    def _selector(self, steps: int) -> list[str]:
        record, speed, count = self._record, self.cm / self.day, len(self.soils)
        weather, varied = self.top in ("weather", "pond"), self.base in ("heads", "fluxes")
        top_code = {"head": 1, "heads": 1, "table": 0}.get(self.top, -1)
        lines = ["*** BLOCK A", "Heading", str(self), "Units", self.length, self.time, "mmol"]
        flags = True, self.solute, self.heat, self.roots != "none", False, False, False, False
        lines += record(*flags, weather, True) + record(*[False] * 7) + record(count, 1, 1.0)
        lines += record(30, 1e-4, 0.05 * self.cm, above=2)
        lines += record(self.tabled, self.top == "pond", top_code, self.by_content)
        base_code = 1 if self.base in ("head", "heads") else -1
        lines += record(
            varied, False, self.base == "free", self.base == "seepage", base_code, False, 0.0
        )
        if self.top == "flux" or self.base == "closed":
            lines += record(-self.rng.uniform(0.02, 0.2) * speed, 0.0, 0.3 * speed)
        lines += record(0.0, 0.0) + record(self.model, 0)
        for n, soil in enumerate(self.soils):
            lines += record(*self._soil(*soil), above=n == 0)
        start, end = self.start * self.day, (self.start + self.span) * self.day
        longest = (end - start) / steps
        lines += record(1e-3 * longest, 1e-8 * longest, longest, 1.3, 0.7, 3, 7, 1, above=2)
        lines += record(start, end) + record(False, 1, 1.0, False) + record(end)
        if self.heat:
            for n in range(count):
                lines += record(0.57, 0.0, 1.0, *[1e-9] * 3, *[1.0] * 3, above=2 * (n == 0))
            lines += record(0.0, 1.0, 0, 0.4) + record(1, 20.0, 0, 20.0)
        if self.solute:
            lines += record(0.5, False, False, False, 0.0, 0.0, 1, 2.0, 1, True, 0, False, above=2)
            lines += record(0, *[False] * 5) * (self.version == 4)
            for n in range(count):
                lines += record(1.5, 5.0 * self.cm, 1.0, 0.0, above=n == 0)
            lines += record(0.0, 0.0)
            for n in range(count):
                lines += record(0.0, 0.0, 1.0, *[0.0] * 11, above=n == 0)
            lines += record(-1, 0.0, 0, 0.0) + record(1.0)
        return [*lines, *self._roots(speed), "*** END"]

    def _soil(
        self, theta_r: float, theta_s: float, alpha: float, n: float, k: float
    ) -> list[float]:
        alpha, k = alpha / self.cm, k * self.cm / self.day
        shape = {2: (alpha, n - 1), 4: (2 / alpha, 1.5 / (n - 1) ** 0.3)}.get(
            self.model, (alpha, n)
        )
        second = [0.1, 3 * alpha, 2.0] * (self.model == 5)
        return [theta_r, theta_s, *shape, k, 1.0 if self.model == 2 else 0.5, *second]

    def _roots(self, speed: float) -> list[str]:
        record, cm, feddes = self._record, self.cm, self.roots == "feddes"
        lines = record(
            int(not feddes), *[0.0] * int(self.solute), float(self.compensation), above=2
        )
        if feddes:
            lines += record(
                -10.0 * cm, -200.0 * cm, -800.0 * cm, -8e3 * cm, 0.5 * speed, 0.1 * speed
            )
            lines += record(*(-self.rng.uniform(20, 40, len(self.soils)) * cm))
        else:
            lines += record(-self.rng.uniform(300, 1000) * cm, 3.0)
        return (lines + record(False) * int(self.solute)) * (self.roots != "none")

    def _weather(self) -> list[str]:
        record, rng, speed = self._record, self.rng, self.cm / self.day
        lines = record(6, above=2) + record(False, False, False) * (self.version == 4)
        lines += record(2.0 * self.cm)
        for n, share in enumerate([*np.sort(rng.choice(19, 5, replace=False) + 1) / 20, 1.0]):
            rain, demand = rng.uniform(0, 4) * (rng.random() < 0.5), rng.uniform(0, 0.3)
            top = (
                (-rain / 20 * speed, -1.0)
                if self.top == "table"
                else (rain * speed, demand * speed)
            )
            top = (0.0, 0.0) if self.top == "heads" else top
            heads = rng.uniform(-50, 20) * self.cm, rng.uniform(-30, 3) * self.cm
            rest = (
                rng.uniform(0.1, 0.4) * speed,
                1e4 * self.cm,
                rng.uniform(0, 0.01) * speed,
                *heads,
            )
            time = (self.start + share * self.span) * self.day
            lines += record(time, *top, *rest, 20.0, 20.0, 0.0, 0.0, 0.0, above=n == 0)
        return [*lines, "end"]

    def _profile(self, nodes: int) -> list[str]:
        lines = ["0", f"{nodes} 0 {int(self.solute)} 1"]
        for n, depth in enumerate(np.linspace(0, DEPTH, nodes), 1):
            material = int(np.searchsorted(self.limits, depth))
            theta_r, theta_s, *_ = self.soils[material]
            head = 1.0 if n == 1 and self.top == "head" else self.head
            head = 0.0 if n == nodes and self.base == "head" else head
            state = theta_r + 0.4 * (theta_s - theta_r) if self.by_content else head * self.cm
            density = max(1 - depth / self.root_depth, 0)
            lines.append(
                f"{n} {-depth * self.cm:.7g} {state:.7g} {material + 1} 1 {density:.7g} 1 1 1 20 0"
            )
        return [*lines, "0"]
