"""A thunderstorm on a catchment of 16 ha with a farm pond, from a raster to a hydrograph."""

from pathlib import Path

import numpy as np
from mpi4py import MPI

import richardsx as rx

out = Path("output/catchment")
out.mkdir(parents=True, exist_ok=True)

# Made-up ground in cells of 10 m: a winding valley with a branch, a hollow and an oval divide.
x, y = np.meshgrid(np.arange(5, 540, 10), np.arange(355, 0, -10))
valley = np.abs(y - 180 - 35 * np.sin(x / 65))
branch = np.abs(y - 0.9 * x + 10) / 1.35 + np.maximum(180 - y, 0) + np.maximum(y - 270, 0) / 2
ground = 212 + 0.025 * x + 14 * (1 - np.exp(-np.minimum(valley, 12 + branch) / 110))
ground -= 1.6 * np.exp(-((x - 400) ** 2 + (y - 176) ** 2) / 700)
ground[((x - 255) / 285) ** 2 + ((y - 180) / 180) ** 2 > 1] = -9999
header = "ncols 54\nnrows 36\nxllcorner 431000\nyllcorner 5712000\ncellsize 10\nNODATA_value -9999"
if MPI.COMM_WORLD.rank == 0:
    np.savetxt(out / "ground.asc", ground, "%.2f", header=header, comments="")
MPI.COMM_WORLD.barrier()

storm = rx.Series([0, 0.5, 1, 1.5], ["15 mm/h", "70 mm/h", "25 mm/h", 0])
case = rx.Case(
    title="55 mm in 90 minutes on 16 ha of loam",
    units=rx.Units(length="m", time="h"),
    mesh=rx.Terrain(out / "ground.asc", layers=rx.Axis([0, 0.1, 0.4, 2], [3, 3, 3])),
    soils={"topsoil": rx.texture("loam", k_sat="20 mm/h"), "subsoil": rx.texture("clay loam")},
    regions=[
        rx.Region("subsoil", soil="subsoil"),
        rx.Region("topsoil", soil="topsoil", depth=(0, 0.4)),
    ],
    initial=rx.Initial(water_table_depth=1.5),
    boundaries=[
        rx.Atmosphere("sky", side="top", rain=storm, manning=0.08),
        rx.Outlet("weir", side="left", x=(431000, 431010)),
    ],
    time=rx.Time(end=4, outputs=[0.5, 1, 2]),
)
result = rx.simulate(case, out, progress=True)
rx.echo(result)
result.plot(out / "ponded_depth.png", "ponded_depth", time=1)
