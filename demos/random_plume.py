"""How deep does the plume of Forsyth's Problem 5 get if its conductivity is a random field?"""

import argparse
from pathlib import Path

import numpy as np

import richardsx as rx

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--members", type=int, default=100)
parser.add_argument("--out", type=Path, default=Path("output/random_plume"))
flags = parser.parse_args()
GROUND = 6.5


def depths(result: rx.Result) -> dict[str, float]:
    """The depth of the plume's centre, and that above which 95% of its water lies."""
    gained = result.volumes * (result.field("water_content") - result.field("water_content", 0))
    levels, layer = np.unique(GROUND - result.points[:, 2], return_inverse=True)
    share = np.bincount(layer, gained) / gained.sum()
    bases = np.append((levels[1:] + levels[:-1]) / 2, levels[-1])
    return {
        "depth of the centre (m)": share @ levels,
        "depth of 95% of the water (m)": np.interp(0.95, share.cumsum(), bases),
    }


study = rx.Study(
    rx.example("forsyth_5").replace(probes=[]),
    fields=[rx.Heterogeneity("soils.*.k_sat", log_deviation=1, length=[2, 2, 0.5])],
    members=flags.members,
    seed=1995,
)
rx.echo(rx.run_study(study, flags.out, measure=depths, progress=True))
rx.echo(f"The distribution of the depth is in {flags.out / 'spread.png'}")
