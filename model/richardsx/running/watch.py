"""Notices that come up while a case runs."""

from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import largest
from richardsx.stepping.rest import drains_without_end
from richardsx.stepping.stepper import Stepper

# A hundred times the balance error that is promised.
POOR_BALANCE = 1e-4


class Watch:
    """`peaks` has the highest reading of each gauge that passed its limit, and the time of it."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._gauges = stepper, stepper.model.gauges()
        self.peaks: dict[str, tuple[float, float]] = {}

    def kept(self) -> Kept:
        """What a checkpoint needs."""
        return Kept(self, ("peaks",))

    def read(self) -> None:
        """Read the gauges after a step."""
        if not self._stepper.scheme.keeps_history:
            self.peaks.clear()
        for name, gauge in self._gauges.items():
            value = float(largest(self._stepper.model.comm, gauge.read()))
            if value > self.peaks.get(name, [gauge.limit])[0]:
                self.peaks[name] = value, self._stepper.now

    def notices(self, balance_error: float, finished: bool) -> list[str]:
        """Those so far."""
        case, timed = self._stepper.model.case, self._stepper.scheme.keeps_history
        found = [
            self._gauges[name].notice(value, f" at {case.moment(time)}" * timed)
            for name, (value, time) in self.peaks.items()
        ]
        if finished and not timed and (reason := drains_without_end(self._stepper.model)):
            found.append(f"These heads only mean that the soil is dry: {reason}")
        if finished and balance_error > POOR_BALANCE:
            keys = ", ".join(case.solver.given())
            advice = f" Try the defaults in place of [solver] {keys}." * bool(keys)
            found.append(
                f"Water is not conserved: the balance is off by {balance_error:.1e}.{advice}"
            )
        return found
