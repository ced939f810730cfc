"""A project's FIT.IN, in the file format before version 3."""

import numpy as np
import pytest

import richardsx as rx

SELECTOR = """*** BLOCK A
Heading
A core that drains
LUnit TUnit MUnit
cm
hours
mmol
lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil lInverse
 t f f f f f f f f t t
NMat NLay CosAlpha
 1 1 1
*** BLOCK B
MaxIt TolTh TolH
 20 0.0001 0.1
TopInf WLayer KodTop InitCond
 f f -1 f
BotInf qGWLF FreeD SeepF KodBot DrainF
 f f f f 1 f
rTop rBot rRoot
 0 0 0
hTab1 hTabN
 1e-6 1000
Model Hysteresis
 0 0
thr ths Alfa n Ks l
 0.078 0.43 0.036 1.56 1.04 0.5
*** BLOCK C
dt dtMin dtMax DMul DMul2 ItMin ItMax MPL
 0.01 0.0001 120 1.3 0.7 3 7 4
tInit tMax
 0 20
TPrint
 0.5 2 8 20
"""
NODES = [f"{n + 1} {-n / 2} {-200 if n == 12 else -10} 1 1 0 1 1 1" for n in range(13)]
PROFILE = "\n".join(["0", "13 0 0 1 x h", *NODES, "1", "5", ""])
FIT = """      1
A core that drains
NOBB MIT iWeight
 {count} 50 {weighting}
lWatF lChemF NMat
 t f 1
Model Hysteresis
 0 0
thr ths Alfa n Ks l
 0.078 0.43 0.015 1.56 4 0.5
 0 0 1 0 1 0
 0 0.3 0 1.1 0.01 0
 0.2 0 0.5 0 0 0
HO(N) FOS ITYPE(N) POS WTS
{rows}
end
"""


@pytest.fixture
def project(tmp_path):
    """What writes its FIT.IN, with the data that SELECTOR.IN's own soil gives."""
    (tmp_path / "Selector.in").write_text(SELECTOR)
    (tmp_path / "PROFILE.DAT").write_text(PROFILE)
    run = rx.simulate(rx.load(tmp_path))
    times = run.times[1:]
    # HYDRUS counts flow upwards, so what leaves by the bottom is negative.
    out = np.interp(times, run.history["time"], run.history["bottom"])
    rows = [(t, q, 0, 2, 1) for t, q in zip(times, out, strict=True)]
    rows += [(t, run.probes["node 5"].at(t)[0], 1, 1, 2) for t in times]
    rows.append((20, run.budget.final_storage / 6, 2, 0, 1))

    def write(weighting, *more):
        lines = "\n".join(" ".join(map(str, row)) for row in (*rows, *more))
        text = FIT.format(count=len(rows) + len(more), weighting=weighting, rows=lines)
        (tmp_path / "Fit.in").write_text(text)
        return tmp_path

    return write


def test_it_is_fitted_as_it_stands_and_becomes_a_case_file(project):
    folder = project(2)
    result = rx.fit(folder, folder / "out")
    truth = {"soils.material 1.alpha": 0.036, "soils.material 1.k_sat": 1.04}
    assert result.values == pytest.approx(truth, rel=0.01)
    assert [each["start"] for each in result.summary["parameters"].values()] == [0.015, 4]
    fitted = rx.load(folder / "out" / "fitted.toml")
    assert fitted.soils == result.case.soils
    assert not fitted.notes


def test_weights_go_by_each_types_deviation_or_mean(project):
    flows, heads, water = rx.Misfit(rx.load_fit(project(2))).series
    assert flows.weights == pytest.approx(1 / (2 * flows.values.std()))
    assert heads.weights == pytest.approx(2 / (2 * heads.values.std()))
    assert water.weights == pytest.approx(1)
    flows, _, water = rx.Misfit(rx.load_fit(project(1))).series
    assert flows.weights == pytest.approx(water.values[0] / -flows.values.mean())


def test_a_prior_is_taken_and_other_types_are_refused_by_number(project):
    (alpha, _) = rx.load_fit(project(0, (0, 0.04, 7, 1, 100))).parameters
    assert (alpha.mean, alpha.deviation, alpha.low, alpha.high) == (0.04, 0.01, None, 0.5)
    with pytest.raises(rx.CaseError, match=r"Fit\.in.*type 4 at position 1"):
        rx.load_fit(project(0, (1, 0.5, 4, 1, 1)))
