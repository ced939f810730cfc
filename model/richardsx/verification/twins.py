"""Fits to data that a known soil has made, and Taylor tests of their derivatives."""

from itertools import pairwise

import numpy as np

from richardsx.case.case import Case
from richardsx.fitting.description import Fit
from richardsx.fitting.misfit import Misfit
from richardsx.runtime.parallel import MPI, Floats
from richardsx.simulation import simulate
from richardsx.soils.textures import TEXTURES

# The shares by which a Taylor test changes the values. Larger ones cross kinks.
CHANGES = 1e-4, 5e-5, 2.5e-5
FITTED = "k_sat", "alpha", "n"
# Of a water content, a head in cm, and an inflow as a share of its last value.
NOISE = {"water_content": 0.005, "head": 2.0, "inflow": 0.01}
READINGS = 20


def taylor_orders(misfit: Misfit, seed: int = 0) -> list[float]:
    """At which the sum of squares leaves its tangent, in a random direction and on frozen steps."""
    values = misfit.start
    misfit.freeze(values)
    direction = np.random.default_rng(seed).uniform(-1, 1, len(values)) * values
    first, gradient = misfit.gradient(values)
    left = [
        abs(
            np.sum(misfit.residuals(values + share * direction) ** 2)
            - first
            - share * gradient @ direction
        )
        for share in CHANGES
    ]
    misfit.freeze(None)
    return [float(np.log2(one / other)) for one, other in pairwise(left)]


def twin(seed: int, is_noisy: bool) -> tuple[Fit, Floats]:
    """A pond on a column, and then evaporation, and the truth of what is fitted.

    The soil is a texture's, changed at random. The first guess is 5 times off in k_sat and 3 times
    in α, either way. An ordinary run of the same case makes the data.
    """
    rng = np.random.default_rng([seed, 16])
    theta_r, theta_s, alpha, n, k_sat = [*TEXTURES.values()][rng.integers(len(TEXTURES))]
    truth = np.array([k_sat, alpha, n - 1]) * np.exp(rng.normal(0, 0.2, 3)) + [0, 0, 1]
    guess = truth * [5.0 ** rng.choice([-1, 1]), 3.0 ** rng.choice([-1, 1]), 1]
    guess[2] = 1 + (truth[2] - 1) * 1.5 ** rng.choice([-1, 1])
    # Time enough to wet about half of the column.
    wet = 8 * (theta_s - theta_r) / truth[0]

    def case(values: Floats) -> Case:
        soil = {
            "theta_r": theta_r,
            "theta_s": theta_s,
            **dict(zip(FITTED, values.tolist(), strict=True)),
        }
        rain = {"times": [0, wet], "values": [3 * truth[0], 0]}
        sky = {"type": "atmosphere", "rain": rain, "evaporation": truth[0] / 50, "min_head": -1e4}
        return Case.read(
            {
                "units": {"length": "cm", "time": "day"},
                "mesh": {"z": (0, 40, 40)},
                "soils": {"soil": soil},
                "initial": {"head": -200},
                "boundaries": [
                    {"name": "sky", "side": "top", **sky},
                    {"name": "base", "side": "bottom", "type": "free_drainage"},
                ],
                "probes": [{"name": "high", "z": 35}, {"name": "low", "z": 25}],
                "time": {"end": 6 * wet},
                "solver": {"tolerance": 1e-4},
            }
        )

    times = wet * np.geomspace(0.1, 6, READINGS)
    run = simulate(
        case(truth).replace(time={"end": 6 * wet, "outputs": times[:-1]}), comm=MPI.COMM_SELF
    )
    inflow = np.interp(times, run.history["time"], run.history["sky"])
    series = [({"boundary": "sky"}, "inflow", inflow, inflow.max())]
    for name, record in run.probes.items():
        head, water = np.transpose([*map(record.at, times)])
        series += [({"probe": name}, "head", head, 1), ({"probe": name}, "water_content", water, 1)]
    observations = []
    for where, quantity, values, scale in series:
        deviation = NOISE[quantity] * scale
        values = values + is_noisy * rng.normal(0, deviation, READINGS)
        observations.append(
            {
                **where,
                "quantity": quantity,
                "times": times,
                "values": values,
                "deviation": deviation,
            }
        )
    parameters = [{"key": f"soils.soil.{key}"} for key in FITTED]
    return Fit.read(
        {"case": case(guess), "parameters": parameters, "observations": observations}
    ), truth
