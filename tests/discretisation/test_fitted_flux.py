"""The flux along one edge, against the exact steady flux between its two heads."""

import numpy as np
import pytest
from builders import column, model_of
from scipy.integrate import quad
from scipy.optimize import brentq

import richardsx as rx
from richardsx.discretisation.interfaces import Step
from richardsx.soils.curves import logarithms_of

COMMON = {"theta_r": 0.05, "theta_s": 0.4, "k_sat": 1}
SOILS = {
    "clay": rx.VanGenuchten(**COMMON, alpha=0.008, n=1.09),
    "loam": rx.VanGenuchten(**COMMON, alpha=0.036, n=1.56),
    "sand": rx.VanGenuchten(**COMMON, alpha=0.145, n=2.68),
    "brooks_corey": rx.BrooksCorey(**COMMON, air_entry=-8, lambda_=0.7),
    # Its k_r falls as the root of the suction, so its potential has no limit at the dry end.
    "slow": rx.BrooksCorey(**COMMON, air_entry=-8, lambda_=0.5, l=-5),
    "table": rx.Tabulated(
        head=[0, -5, -30, -100, -1000],
        water_content=[0.4, 0.38, 0.3, 0.2, 0.1],
        conductivity=[1, 0.8, 0.05, 2e-3, 1e-6],
    ),
}
GARDNER = rx.Gardner(**COMMON, alpha=0.05)
# A soil with more forms than are made separate materials, so that it has no table.
CELLS = 20


class Edge:
    """The top edge of a closed column. Its flux is downward, per unit of k_sat."""

    def __init__(self, soil, drop, varied=False, **changes):
        if varied:
            soil = soil.replace(theta_r={"formula": f"0.05 * z / {CELLS * drop}"})
        mesh = rx.Grid(z=(0, CELLS * drop, CELLS))
        self.model = model_of(column(mesh=mesh, soils={"soil": soil}, **changes))
        self.model.prescribe(Step(0, 0.0))
        self.lower, self.upper = np.argsort(self.model.domain.points[:, 0])[-2:].tolist()

    def flux(self, upper, lower):
        head = self.model.state.head
        head[self.upper], head[self.lower] = upper, lower
        self.model.evaluate()
        return self.model.balance.residual[self.upper]

    def slopes(self, upper, lower):
        self.flux(upper, lower)
        starts, columns, values = self.model.jacobian.matrix.getValuesCSR()
        row = slice(starts[self.upper], starts[self.upper + 1])
        by_node = dict(zip(columns[row], values[row], strict=True))
        return by_node[self.upper], by_node[self.lower]


def k_r_of(soil):
    logarithms = logarithms_of(soil)
    return lambda head: np.exp(logarithms(np.atleast_1d(head))[2])


def exact_flux(soil, upper, lower, drop):
    """Darcy's law gives drop = ∫ k_r dh / (q - k_r), which is summed by the tanh-sinh rule."""
    t, step = np.linspace(-3, 3, 121, retstep=True)
    along = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    weights = step * np.pi * np.cosh(t) * along * (1 - along)
    breaks = soil.saturated_at - np.array([0, 1, 10, 100, 1e3, 1e4])
    ends = np.unique(np.clip([upper, lower, *breaks], min(upper, lower), max(upper, lower)))
    heads = (ends[:-1, None] + np.outer(np.diff(ends), along)).ravel()
    k, k_upper = k_r_of(soil)(heads), k_r_of(soil)(upper)[0]
    conducted = np.outer(np.diff(ends), weights).ravel() * k

    def excess_length(log_excess):
        return np.sum(conducted / (np.exp(log_excess) + np.abs(k_upper - k))) - drop

    if excess_length(-100) < 0:
        return k_upper
    return k_upper + np.sign(upper - lower) * np.exp(brentq(excess_length, -100, 20))


def pairs(soil, excesses):
    heads = soil.saturated_at + np.array(excesses, dtype=float)
    return [(upper, lower) for upper in heads for lower in heads if upper != lower]


@pytest.mark.parametrize("name", SOILS)
@pytest.mark.parametrize(("drop", "worst", "mean"), [(0.2, 0.25, 0.015), (20, 0.6, 0.1)])
def test_it_is_close_to_the_exact_steady_flux(name, drop, worst, mean):
    soil = SOILS[name]
    edge = Edge(soil, drop)
    errors = [
        abs(np.log(edge.flux(*heads) / exact_flux(soil, *heads, drop)))
        for heads in pairs(soil, [31, 3, -0.1, -2, -13, -70, -500, -1e5])
    ]
    assert max(errors) < worst and np.mean(errors) < mean


@pytest.mark.parametrize("varied", [False, True])
@pytest.mark.parametrize("drop", [0.1, 50])
def test_it_is_exact_for_gardners_soil(drop, varied):
    edge = Edge(GARDNER, drop, varied)
    for upper, lower in pairs(GARDNER, [0, -1e-3, -7, -90, -600, -2000]):
        k_upper, k_lower = np.exp(0.05 * upper), np.exp(0.05 * lower)
        exact = k_upper + (k_upper - k_lower) / np.expm1(0.05 * drop)
        assert edge.flux(upper, lower) == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize("name", SOILS)
def test_on_a_level_edge_it_is_the_integral_of_the_conductivity(name):
    soil, k_r = SOILS[name], k_r_of(SOILS[name])
    edge = Edge(soil, 2)
    edge.model.state.volumes.edges["drop"] = 0
    for wet, dry in [(1e-6, 1e-4), (0.5, 40), (40, 40.001), (3, 1e7), (1e6, 1e7)]:
        entry, span = soil.saturated_at, np.log([wet, dry])
        exact = quad(lambda x, entry=entry: k_r(entry - np.exp(x))[0] * np.exp(x), *span, epsabs=0)
        found = 2 * edge.flux(entry - wet, entry - dry)
        assert found == pytest.approx(exact[0], rel=1e-6, abs=0)


@pytest.mark.parametrize("varied", [False, True])
@pytest.mark.parametrize("name", ["clay", "sand", "brooks_corey"])
def test_it_is_nothing_at_rest_and_k_r_between_equal_heads(name, varied):
    soil = SOILS[name]
    edge = Edge(soil, 8, varied)
    for head in soil.saturated_at - np.array([-3, 0, 1e-40, 2**-20, 1, 8, 64, 2**20]):
        k = k_r_of(soil)(head)[0]
        assert edge.flux(head, head) == pytest.approx(k, rel=1e-9, abs=0)
        assert abs(edge.flux(head, head + 8)) < 1e-14 * k * (1 + abs(head))


@pytest.mark.parametrize("name", SOILS)
@pytest.mark.parametrize("drop", [0.2, 30])
def test_it_grows_with_the_upper_head_and_falls_with_the_lower(name, drop):
    soil = SOILS[name]
    edge = Edge(soil, drop)
    excesses = np.concatenate([-np.geomspace(1e6, 1e-9, 21), [0], np.geomspace(0.01, 100, 7)])
    heads = soil.saturated_at + excesses
    flux = np.array([[edge.flux(upper, lower) for lower in heads] for upper in heads])
    round_off = 1e-9 * np.abs(flux)
    assert (np.diff(flux, axis=0) >= -round_off[1:]).all()
    assert (np.diff(flux, axis=1) <= round_off[:, 1:]).all()


@pytest.mark.parametrize("varied", [False, True])
def test_it_is_continuous_where_either_end_saturates(varied):
    edge = Edge(SOILS["clay"], 5, varied)
    for other in (-300, -2, -1e-8, 0, 2, 9):
        assert edge.flux(-1e-130, other) == pytest.approx(edge.flux(0, other), abs=1e-9)
        assert edge.flux(other, -1e-130) == pytest.approx(edge.flux(other, 0), abs=1e-9)


@pytest.mark.parametrize("varied", [False, True])
@pytest.mark.parametrize("keys", [{}, {"wetting_ratio": 2.5}], ids=["plain", "hysteretic"])
@pytest.mark.parametrize("name", ["clay", "sand", "brooks_corey"])
def test_its_slopes_are_exact(name, keys, varied):
    soil = SOILS[name].replace(**keys)
    edge = Edge(soil, 5, varied)
    for heads in pairs(soil, [9, 2, -0.01, -1.5, -4, -30, -2e4]):
        slopes, size = edge.slopes(*heads), abs(edge.flux(*heads))
        steps = np.diag(1e-5 * (np.array(heads) - soil.saturated_at))
        for slope, step in zip(slopes, steps, strict=True):
            rise = edge.flux(*(heads + step)) - edge.flux(*(heads - step))
            assert 2 * slope * step.sum() == pytest.approx(rise, rel=1e-5, abs=1e-11 * size)


@pytest.mark.parametrize("name", ["clay", "sand", "brooks_corey"])
def test_a_varied_soils_quadrature_agrees_with_the_table(name):
    soil = SOILS[name]
    tabled, varied = Edge(soil, 5), Edge(soil, 5, varied=True)
    assert varied.model.materials.list[0].varied
    for heads in pairs(soil, [2, 0, -1e-3, -4, -30, -1e5]):
        assert varied.flux(*heads) == pytest.approx(tabled.flux(*heads), rel=1e-6, abs=0)


def test_it_is_the_same_in_any_unit_of_length():
    soil = SOILS["loam"]
    in_cm = Edge(soil, 5)
    in_metres = Edge(soil.replace(alpha=3.6), 0.05, units=rx.Units("m", "day"))
    for upper, lower in pairs(soil, [2, -1e-3, -4, -30, -1e5]):
        expected = pytest.approx(in_cm.flux(upper, lower), rel=1e-9, abs=0)
        assert in_metres.flux(upper / 100, lower / 100) == expected


def test_it_is_smooth_enough_in_a_parameter_to_be_differenced():
    soil = SOILS["loam"]
    edges = [Edge(soil.replace(n=1.56 + nudge), 5) for nudge in (0, 1e-7, -1e-4, 1e-4)]
    for heads in pairs(soil, [0, -4, -30, -1e5]):
        plain, nudged, below, above = (edge.flux(*heads) for edge in edges)
        assert (nudged - plain) / 1e-7 == pytest.approx((above - below) / 2e-4, rel=1e-5)
