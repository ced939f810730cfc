import numpy as np
import pytest
from builders import column
from hypothesis import given, settings
from hypothesis import strategies as st

import richardsx as rx
from richardsx.pictures.style import Scale
from richardsx.verification.terrain import write_raster

SIZES = st.floats(-6, 6).map(lambda power: 10**power)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(SIZES, SIZES, st.sampled_from(["head", "total_head"]))
def test_levels_are_round_span_the_values_and_include_zero(suction, pressure, name):
    scale = Scale.of(name, np.array([-suction, pressure]))
    assert 0 in scale.levels
    assert scale.levels[0] <= -suction * (1 - 1e-9) + 1e-9 * pressure
    assert scale.levels[-1] >= pressure * (1 - 1e-9) - 1e-9 * suction
    assert scale.levels == pytest.approx([float(f"{each:.2g}") for each in scale.levels])
    assert len(scale.colours) == len(scale.levels) - 1 < 25


def test_a_thin_section_is_stretched_and_its_flow_net_follows_the_flow(tmp_path):
    ends = [
        rx.Seepage(side, side=side, water_level=level)
        for side, level in (("left", 90), ("right", 60))
    ]
    case = column(
        mesh=rx.Grid(x=(0, 3000, 30), z=(0, 100, 10)), boundaries=ends, time={"steady": True}
    )
    axes = rx.simulate(case).plot(tmp_path / "p.png", "head").axes[0]
    assert axes.get_ylabel() == "z (cm), stretched 10 times"
    assert axes.get_legend_handles_labels()[1] == [
        "total head, every 2 cm",
        "water table",
        "flow lines",
    ]
    low = [line for line in axes.collections[-2].get_segments() if line[:, 1].max() < 60]
    assert len(low) > 3
    assert all(line[-1, 0] - line[0, 0] > 2800 for line in low)


def test_terrain_is_a_map_with_whole_coordinates(tmp_path):
    path = write_raster(
        tmp_path / "g.asc", 900 + np.indices((5, 4))[0] * 9.0, 1000, (43_100_000, 571_200_000)
    )
    figure = rx.simulate(column(mesh=rx.Terrain(path, (0, 100, 4)))).plot(tmp_path / "p.png")
    assert "571202000" in [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert figure.axes[1].get_ylabel() == "depth (cm)"
