"""Every speed target, as ratios from one run. A peer's rows need the path of its executable."""

import argparse
from pathlib import Path

import speed_alone
import speed_peers

import richardsx as rx

PARTS = {part.__name__: part for part in (*speed_peers.PARTS, *speed_alone.PARTS)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
parser.add_argument("--parflow", type=Path, help="the ParFlow executable")
parser.add_argument("--hydrus", type=Path, help="the HYDRUS-1D executable")
parser.add_argument("--project", type=Path, help="a HYDRUS-1D project of many nodes")
parser.add_argument(
    "--ordinary", type=Path, nargs="+", default=[], help="ordinary ones; the last is also studied"
)
flags = parser.parse_args()

# So that no timed run has to compile.
for example in ("celia", "forsyth_2", "forsyth_6", "polyres_cover"):
    rx.check(rx.example(example))
print("| what | measured | target | | behind it |\n| --- | --- | --- | --- | --- |")
for part in flags.parts:
    for what, figure, sign, target, behind in PARTS[part](flags):
        verdict = "met" if (figure >= target if sign == "≥" else figure <= target) else "missed"
        print(f"| {what} | {figure:.2f} | {sign} {target} | {verdict} | {behind} |", flush=True)
