"""Marks each test by what it does, and as `quick` if it does none of the costly things.

What a test does is read from the words that it can reach: the names and strings in its code, its
parameters and its fixtures, and in the helpers and constants of the tests that those use in turn.
`@pytest.mark.quick` keeps one costly test of each feature in the quick tier, and
`@pytest.mark.long` takes out a test that is costly only by the size of its case.
"""

import inspect
from pathlib import Path
from types import CodeType

import pytest

from richardsx.inputs.table import Table

TESTS = str(Path(__file__).parent)
# By mark: what such a test does, and the words that show it.
COSTLY = {
    "process": ("starts a process or uses other ranks", {"subprocess", "launch"}),
    "form": (
        "has DOLFINx compile a form of the model",
        {"galerkin", "element_k_r", "time_weight", "UflTerm", "assemble_vector"},
    ),
    "many_runs": (
        "runs a whole fit, a study or a search for an accuracy",
        {"fit", "fit_curves", "run_study", "converge", "accuracy"},
    ),
    "benchmark": ("solves a benchmark or a harsh case", {"richardsx.verification"}),
    "picture": ("draws with Matplotlib", {"plot", "write_report", "report"}),
    "long": ("is costly by the size of its case", set()),
}
# These only write a mesh or a raster.
NO_BENCHMARKS = ("richardsx.verification.geometry", "richardsx.verification.terrain")


def words_of(value, seen, chosen=()):
    """Of a dict of cases, only the entries count that the test's parameters have `chosen`."""
    if isinstance(value, str):
        yield value
    elif id(value) in seen:
        return
    seen[id(value)] = value
    for part in parts_of(value, chosen):
        yield from words_of(part, seen, chosen)


def parts_of(value, chosen):
    if isinstance(value, Table):
        return [type(value), value.given()]
    if isinstance(value, dict):
        return [value[key] for key in chosen if key in value] or [*value, *value.values()]
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, CodeType):
        return [*value.co_names, *value.co_consts]
    if inspect.isclass(value):
        return [each.__name__ for each in value.__mro__] + package_of(value)
    if inspect.ismodule(value):
        return package_of(value)
    if not inspect.isfunction(value := inspect.unwrap(value) if callable(value) else value):
        return []
    if not value.__code__.co_filename.startswith(TESTS):
        return package_of(value)
    used = [value.__globals__.get(name) for name in names_in(value.__code__)]
    return [value.__code__, value.__defaults__, *used]


def names_in(code):
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return [*code.co_names, *(name for each in inner for name in names_in(each))]


def package_of(value):
    module = value.__name__ if inspect.ismodule(value) else value.__module__
    return [] if module in NO_BENCHMARKS else [".".join(module.split(".")[:2])]


def marks_of(function, parameters=(), fixtures=()):
    """The names of the costly things that it does."""
    chosen = [each for each in parameters if isinstance(each, str)]
    words = {*words_of([function, parameters, fixtures], {}, chosen)}
    return {mark for mark, (_, signs) in COSTLY.items() if signs & words}


def pytest_configure(config):
    config.addinivalue_line("markers", "quick: in the tier that takes two minutes")
    for mark, (meaning, _) in COSTLY.items():
        config.addinivalue_line("markers", f"{mark}: {meaning}")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        parameters = [*item.callspec.params.values()] if hasattr(item, "callspec") else []
        fixtures = [each[-1].func for each in item._fixtureinfo.name2fixturedefs.values()]
        for mark in marks_of(item.function, parameters, fixtures):
            item.add_marker(mark)
        marks = {mark.name for mark in item.iter_markers()}
        # A key's value is pinned in the quick tier, whatever that takes.
        is_cheap = "pins" in marks or not marks & COSTLY.keys()
        if is_cheap and not marks & {"slow", "wrong_key"}:
            item.add_marker("quick")
