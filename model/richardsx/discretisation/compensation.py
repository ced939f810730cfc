"""Compensated uptake (Jarvis, 1989): the nodes that can make up for those that cannot."""

from richardsx.runtime.parallel import Comm, Floats, total


def compensate(
    comm: Comm, least: float, demand: Floats, factor: Floats, slope: Floats, coupled: bool
) -> tuple[Floats, Floats] | None:
    """Divide a stress `factor` and its `slope` by the factor's mean, or by `least` if that is more.

    That ties every node to every other. `slope` takes the diagonal of those ties, or if `coupled`
    none of them, and they are returned whole as u and v of a product u vᵀ.
    """
    if least >= 1:
        return None
    actual, wanted, sloping = total(comm, (demand @ factor, demand.sum(), slope.any()))
    mean, through_mean = actual / wanted if wanted else 1.0, None
    if mean > least and wanted and sloping:
        if coupled:
            through_mean = demand * slope / actual
        else:
            slope *= 1 - demand * factor / actual
    factor /= max(mean, least)
    slope /= max(mean, least)
    return None if through_mean is None else (demand * factor, through_mean)
