"""`released_1.json` lists what commit 355c50c offered. All of it must stay."""

import importlib
import inspect
import json

import pytest
from builders import ROOT

import richardsx as rx
from richardsx.commands.cli import main

RELEASED = json.loads((ROOT / "tests" / "released_1.json").read_text("utf-8"))


@pytest.mark.quick
@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_public_name_keeps_its_keys_members_and_arguments(name):
    thing, had = getattr(rx, name), RELEASED["names"][name]
    assert name in rx.__all__
    if inspect.isfunction(thing):
        assert list(inspect.signature(thing).parameters)[: len(had)] == had
    elif inspect.isclass(thing):
        fields = {*getattr(thing, "model_fields", ()), *getattr(thing, "__dataclass_fields__", ())}
        assert set(had) <= fields | set(dir(thing))


@pytest.mark.quick
@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags(command, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(RELEASED["commands"][command]) <= set(capsys.readouterr().out.split())


@pytest.mark.quick
def test_the_demos_what_they_import_and_the_examples_are_there():
    assert set(RELEASED["demos"]) <= {path.name for path in (ROOT / "demos").iterdir()}
    for module, names in RELEASED["demos_import"].items():
        assert set(names) <= set(dir(importlib.import_module(module)))
    assert all(map(rx.example, RELEASED["examples"]))
