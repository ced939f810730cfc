"""A second solver for the manual's columns, which shares no code with richardsx.

It takes small backward Euler steps on fine, cell-centred finite volumes. A slow test holds
`QUOTED` to what it computes. Lengths are in cm, and flows count downward.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

CELLS, STEPS = 800, 3000
DRIEST_SURFACE = -1e5
QUOTED = {
    "accuracy.md, entered": 0.1766,
    "air.md, entered": 4.867,
    "clusters.md, entered": 4.115,
    "extending.md, entered": 2.384,
    "fitting.md, entered by 4 h": 8.885,
    "studies.md, surface head": -7.95,
    "tutorial.md, loam, left": 3.794,
    "tutorial.md, pond, entered": 26.525,
    "tutorial.md, silt, entered": 6.756,
}


@dataclass
class VanGenuchten:
    theta_r: float
    theta_s: float
    alpha: float
    n: float
    k_sat: float

    def __call__(self, head):
        power, m = (self.alpha * np.maximum(-head, 0)) ** self.n, 1 - 1 / self.n
        saturation = (1 + power) ** -m
        k_r = np.sqrt(saturation) * (1 - (power / (1 + power)) ** m) ** 2
        return self.theta_r + (self.theta_s - self.theta_r) * saturation, self.k_sat * k_r


def haverkamp_sand(head):
    suction = np.maximum(-head, 0)
    water = 0.075 + 0.212 / (1 + (0.0271 * suction) ** 3.96)
    return water, 34 / 3600 / (1 + (0.0524 * suction) ** 4.74)


@dataclass
class Column:
    """`top` is a head, or a function of time that gives rain less evaporation.

    The unknown is the suction to the power `stretch`, in which K has a finite slope at saturation.
    """

    soil: object
    depth: float
    start: float
    top: object
    drains: bool = False
    subsoil: object = None
    contact: float = np.inf
    stretch: float = 1

    def __post_init__(self):
        faces = self.depth * np.linspace(0, 1, CELLS + 1) ** 2
        if self.subsoil:
            faces[np.abs(faces - self.contact).argmin()] = self.contact
        self.widths = np.diff(faces)
        self.centres = faces[:-1] + self.widths / 2

    def curves(self, head):
        if self.subsoil:
            return np.where(self.centres < self.contact, self.soil(head), self.subsoil(head))
        return self.soil(head)

    def head(self, unknown):
        return np.where(unknown < 0, -(np.abs(unknown) ** (1 / self.stretch)), unknown)

    def under(self, held, head, k):
        """The flux into the first cell from a surface that is held at a head."""
        k_held = self.soil(np.float64(held))[1]
        return k_held + (k_held + k[0]) / 2 * (held - head[0]) / self.centres[0]

    def state(self, unknown, time):
        """The water in each cell, and the flux through each face."""
        head = self.head(unknown)
        water, k = self.curves(head)
        inner = k[:-1] - (k[:-1] + k[1:]) / 2 * np.diff(head) / np.diff(self.centres)
        if callable(self.top):
            top = min(self.top(time), self.under(0, head, k))
            top = max(top, self.under(DRIEST_SURFACE, head, k))
        else:
            top = self.under(self.top, head, k)
        return water * self.widths, np.r_[top, inner, k[-1] if self.drains else 0]

    def step(self, unknown, time, length):
        """The unknown and the flows after a step by Newton's method, or else after two halves."""
        before, new = self.state(unknown, time)[0], unknown.copy()

        def residual(trial):
            water, flux = self.state(trial, time + length / 2)
            return water - before + length * np.diff(flux)

        for _ in range(25):
            left = residual(new)
            if np.abs(left).sum() < 1e-8:
                return new, length * self.state(new, time + length / 2)[1][[0, -1]]
            bands, nudge = np.zeros((3, CELLS)), -1e-7 * (1 + np.abs(new))
            for colour in range(3):
                is_nudged = np.arange(CELLS) % 3 == colour
                change = np.r_[0, residual(new + nudge * is_nudged) - left, 0]
                for band in range(3):
                    bands[band, is_nudged] = (change[band : band + CELLS] / nudge)[is_nudged]
            reach = 0.3 * (1 + np.abs(new))
            new -= np.clip(solve_banded((1, 1), bands, left), -reach, reach)
        middle, first = self.step(unknown, time, length / 2)
        new, second = self.step(middle, time + length / 2, length / 2)
        return new, first + second

    def run(self, *times):
        """At each time, the total flows through the top and the base, and the heads."""
        unknown, flows = np.full(CELLS, -(float(-self.start) ** self.stretch)), np.zeros(2)
        found = []
        marks = np.union1d(times[-1] * np.linspace(0, 1, STEPS + 1) ** 2, times)
        for time, end in itertools.pairwise(marks):
            unknown, flow = self.step(unknown, time, end - time)
            flows = flows + flow
            if end in times:
                found.append((*flows, self.head(unknown)))
        return found


def storm(time):
    return 11.7 if time < 1 else -0.3


def values():
    """By name, all that the manual's tests take from this solver."""
    # Carsel and Parrish (1988), in cm and days.
    loam = VanGenuchten(0.078, 0.43, 0.036, 1.56, 24.96)
    silt = VanGenuchten(0.034, 0.46, 0.016, 1.37, 6)
    silty_clay = VanGenuchten(0.07, 0.36, 0.005, 1.09, 0.48)
    sand = {"subsoil": VanGenuchten(0.045, 0.43, 0.145, 2.68, 720), "contact": 40, "drains": True}
    celia = VanGenuchten(0.102, 0.368, 0.0335, 2, 0.00922 * 86400)
    # A column that the front does not cross is cut short, which makes its cells finer.
    columns = {
        "air.md": (Column(loam, 100, -100, 10, stretch=0.56), 2 / 24),
        "clusters.md": (Column(celia, 100, -1000, -75), 1),
        "extending.md": (Column(haverkamp_sand, 40, -61.5, -20.7), 360),
        "tutorial.md, loam": (Column(loam, 100, -200, storm, stretch=0.56, **sand), 1, 10),
        "tutorial.md, silt": (Column(silt, 100, -200, storm, stretch=0.37, **sand), 1),
        "tutorial.md, pond": (Column(loam, 100, -1000, 0, drains=True, stretch=0.56), 1),
        "accuracy.md": (Column(silty_clay, 10, -1000, 0, stretch=0.09), 5 / 24),
    }
    found = {}
    for name, (column, *times) in columns.items():
        found[f"{name}, entered"], found[f"{name}, left"], _ = column.run(*times)[-1]

    wet = Column(VanGenuchten(0.078, 0.43, 0.036, 1.56, 25), 100, -300, lambda _: 10, stretch=0.56)
    found["studies.md, surface head"] = wet.run(0.3)[-1][2][0]

    twin = VanGenuchten(0.078, 0.43, 0.025, 1.56, 1.5)
    column, hours = Column(twin, 50, -300, 2, drains=True, stretch=0.56), (0.5, 1, 1.25, 1.5, 2, 4)
    for hour, (top, _, head) in zip(hours, column.run(*hours), strict=True):
        found[f"fitting.md, entered by {hour} h"] = top
        found[f"fitting.md, water at {hour} h"] = np.interp(15, column.centres, twin(head)[0])
    return found
