"""Marks that tie a test to the keys of the case whose values it pins.

    @pins(rx.Snow, "temperature", holds_rain=False)
    @pins_default(rx.Snow, "melt", pack=0.1)
    def test_snow_melts_by_degree_days(): ...

The test compares a run with a number from outside richardsx. It then runs once more for each key,
while the solver is handed a wrong value of that key, and must fail. A key that is only named is 2%
off. A keyword gives the wrong value itself, a function from the right one to it, or a dict of it
and the keys that must change with it. `pins` is for keys that the test's case gives, and
`pins_default` for those that it leaves out.
"""

import inspect
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pytest

import richardsx as rx
from richardsx.inputs.table import Table

OFF = 0.02
PRODUCT = Path(rx.__file__).parent
EVERY_PIN = []


@dataclass(frozen=True)
class Pin:
    """`wrong` is None for a value that is 2% off."""

    table: type
    key: str
    is_default: bool
    wrong: Any = None

    def __str__(self):
        return f"wrong-{'default-' if self.is_default else ''}{self.table.__name__}.{self.key}"


def _mark(table, keys, wrong, is_default):
    found = [
        Pin(table, key, is_default, each) for key, each in (dict.fromkeys(keys) | wrong).items()
    ]
    EVERY_PIN.extend(found)
    return pytest.mark.pins(*found)


def pins(table, /, *keys, **wrong):
    return _mark(table, keys, wrong, is_default=False)


def pins_default(table, /, *keys, **wrong):
    return _mark(table, keys, wrong, is_default=True)


def scaled(value, factor):
    if isinstance(value, bool):
        return not value
    if isinstance(value, float) and value:
        return value * factor
    if isinstance(value, rx.Series) and not (value.source or value.written):
        return replace(value, values=scaled(value.values, factor))
    if isinstance(value, dict):
        return {key: scaled(each, factor) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(scaled(each, factor) if each else each for each in value)
    raise TypeError(f"{value!r} cannot be made 2% off. Give its wrong value by keyword.")


def with_wrong(value, pin, factor):
    """The value with the pin's key changed in every table within it, or else the value itself."""
    if isinstance(value, rx.Series):
        source = with_wrong(value.source, pin, factor)
        return value if source is value.source else source
    if isinstance(value, tuple):
        changed = tuple(with_wrong(each, pin, factor) for each in value)
        return value if all(a is b for a, b in zip(value, changed, strict=True)) else changed
    if not isinstance(value, Table | dict):
        return value
    entries = dict(value)
    changed = {key: with_wrong(each, pin, factor) for key, each in entries.items()}
    if isinstance(value, pin.table) and (pin.key in value.model_fields_set) != pin.is_default:
        wrong = scaled(entries[pin.key], factor) if pin.wrong is None else pin.wrong
        if inspect.isroutine(wrong):
            wrong = wrong(entries[pin.key])
        changed |= wrong if isinstance(wrong, dict) and pin.key in wrong else {pin.key: wrong}
    changed = {key: each for key, each in changed.items() if each is not entries[key]}
    if not changed:
        return value
    return value | changed if isinstance(value, dict) else type(value)(**value.given() | changed)


def wrong_case(case, pin):
    """A value that is at its upper limit is lowered."""
    try:
        return with_wrong(case, pin, 1 + OFF)
    except rx.CaseError:
        return with_wrong(case, pin, 1 - OFF)


def pytest_configure(config):
    config.addinivalue_line("markers", "pins: the keys whose values a test pins")
    config.addinivalue_line("markers", "wrong_key: a test's run with a key that is wrong")


def pytest_generate_tests(metafunc):
    found = [pin for mark in metafunc.definition.iter_markers("pins") for pin in mark.args]
    if found:
        reruns = [pytest.param(pin, id=str(pin), marks=pytest.mark.wrong_key) for pin in found]
        metafunc.fixturenames.append("wrong_key")
        metafunc.parametrize("wrong_key", [pytest.param(None, id="right"), *reruns])


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    if not pyfuncitem.get_closest_marker("wrong_key"):
        return (yield)
    pin = pyfuncitem.callspec.params["wrong_key"]
    start, was_changed = rx.Simulation.__init__, []

    def start_wrong(run, case, *arguments, **keys):
        wrong = wrong_case(case, pin)
        was_changed.append(wrong is not case)
        start(run, wrong, *arguments, **keys)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rx.Simulation, "__init__", start_wrong)
        try:
            yield
            is_caught = False
        except AssertionError as failure:
            if Path(traceback.extract_tb(failure.__traceback__)[-1].filename).is_relative_to(
                PRODUCT
            ):
                raise
            is_caught = True
    if not any(was_changed):
        how = "leaves out" if pin.is_default else "gives"
        pytest.fail(f"no case of this test {how} {pin.table.__name__}.{pin.key}", pytrace=False)
    if not is_caught:
        pytest.fail(f"the test still passes with a {pin}", pytrace=False)
    return True
