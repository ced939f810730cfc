"""Two published experiments as fits. Their tables are not ours, and must be given."""

import math
from pathlib import Path

from richardsx.case.case import Case
from richardsx.fitting.description import Fit

# Scharnagl's normal priors, with the last three of decimal logarithms.
PRIORS = {"theta_r": (0.067, 0.006), "theta_s": (0.445, 0.009), "l": (0.39, 1.47)}
LOG_PRIORS = {"alpha": (-2.31, 0.06), "n": (0.223, 0.011), "k_sat": (-1.16, 0.27)}


def kool_fit(table: Path) -> Fit:
    """Kool and others (1985): a core on a plate drains under a suction of 1,000 cm, on 50 nodes."""
    case = {
        "units": {"length": "cm", "time": "h"},
        "mesh": {"z": {"breaks": [0, 0.57, 4.52], "cells": [6, 43]}, "auto_refine": False},
        "soils": {
            "core": {"theta_r": 0.15, "theta_s": 0.388, "alpha": 0.025, "n": 1.5, "k_sat": 5.4},
            "plate": {
                "theta_r": 0,
                "theta_s": 1,
                "alpha": 1e-20,
                "n": 1.001,
                "k_sat": 0.003,
                "air_entry": "-1000 m",
            },
        },
        "regions": [
            {"name": "core", "soil": "core"},
            {"name": "plate", "soil": "plate", "z": [0, 0.57]},
        ],
        "initial": {"water_table": 2.52},
        "boundaries": [{"name": "base", "side": "bottom", "type": "head", "head": -1000}],
        "time": {"end": 100},
        # Default steps would add 4% to the sum of squares.
        "solver": {"tolerance": 1e-5},
    }
    return Fit.read(
        {
            "case": Case.read(case),
            "parameters": [{"key": f"soils.core.{key}"} for key in ("theta_r", "alpha", "n")],
            "observations": [
                {
                    "file": table,
                    "column": "cumulative_outflow_cm",
                    "boundary": "base",
                    "quantity": "outflow",
                },
                {"soil": "core", "quantity": "water_content", "heads": [-15000], "values": [0.157]},
            ],
        }
    )


def scharnagl_fit(folder: Path) -> Fit:
    """Scharnagl and others (2011): bare soil under hourly weather, which begins at hour 48."""
    weather = {"file": folder / "scharnagl_weather.csv", "stamp": "end", "interval": 1, "fill": 0}
    soil = {key: mean for key, (mean, _) in PRIORS.items()}
    soil |= {key: 10**mean for key, (mean, _) in LOG_PRIORS.items()}
    sky = {
        "rain": weather | {"column": "rain_cm_per_h"},
        "evaporation": weather | {"column": "pot_evap_cm_per_h"},
    }
    case = {
        "units": {"length": "cm", "time": "h"},
        "mesh": {
            "z": {"breaks": [0, 70, 90, 98, 100], "cells": [24, 16, 20, 20]},
            "auto_refine": False,
        },
        "soils": {"soil": soil},
        "initial": {"head": -150},
        "boundaries": [
            {
                "name": "sky",
                "side": "top",
                "type": "atmosphere",
                "min_head": -1e5,
                "max_ponding": 1,
                **sky,
            },
            {"name": "base", "side": "bottom", "type": "head", "head": -150},
        ],
        "probes": [{"name": "6 cm", "z": 94}],
        "time": {"end": 6888},
    }
    parameters = [
        {"key": ["boundaries.base.head", "initial.head"], "low": -250, "high": -50},
        *(
            {"key": f"soils.soil.{key}", "mean": m, "deviation": d}
            for key, (m, d) in PRIORS.items()
        ),
        *(
            {"key": f"soils.soil.{key}", "median": 10**m, "log_deviation": d * math.log(10)}
            for key, (m, d) in LOG_PRIORS.items()
        ),
    ]
    probed = {"file": folder / "scharnagl_theta.csv", "column": "theta_6cm", "probe": "6 cm"}
    observations = [probed | {"quantity": "water_content", "deviation": 0.01}]
    return Fit.read(
        {"case": Case.read(case), "parameters": parameters, "observations": observations}
    )
