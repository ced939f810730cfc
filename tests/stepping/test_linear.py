import json

import pytest
from builders import run_script

EVERY_PRESET = """
import json
from builders import column, grid, rx
from richardsx.stepping import linear, newton

sides = [rx.Head("in", side="left", head={"formula": "90 - z"}), rx.Seepage("out", side="right")]
case = column(
    DIMENSION,
    mesh=grid(DIMENSION, cells=12, across=8),
    boundaries=sides,
    initial=rx.Initial(water_table=50),
    solver=rx.Solver(step=0.25),
)
runs = []
for preset in linear.presets(DIMENSION, 1000, RANKS):
    newton.presets = lambda *_, **__: [preset]
    runs.append((preset["pc_type"], rx.simulate(case).summary["boundaries"]["out"]))
rx.echo(json.dumps(runs))
"""


@pytest.mark.quick
@pytest.mark.parametrize(("dimension", "ranks"), [(2, 1), (3, 2)])
def test_every_preset_gives_the_same_answer_on_its_own(tmp_path, dimension, ranks):
    code = EVERY_PRESET.replace("DIMENSION", str(dimension)).replace("RANKS", str(ranks))
    kinds, outflows = zip(*json.loads(run_script(tmp_path, code, ranks)), strict=True)
    assert "python" in kinds
    assert outflows[0] < 0
    assert outflows == pytest.approx([outflows[-1]] * len(outflows), rel=1e-5)
