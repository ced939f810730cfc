import contextlib

import pytest
from builders import COLUMN, column, load_text
from hypothesis import given
from hypothesis import strategies as st

import richardsx as rx


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n = 1.56", "n = true", "soils.loam.n: must be a number"),
        ("n = 1.56", "n = nan", "soils.loam.n: must be a finite number"),
        ("n = 1.56\n", "", "soils.loam.n: is missing"),
        ("n = 1.56", "n = 1.56\nmodel = 'gardener'", 'soils.loam.model: .*Did you mean "gardner"'),
        ('"24.96 cm/day"', "0", "soils.loam.k_sat: must be greater than 0"),
        ('"24.96 cm/day"', "[1, 2]", "soils.loam.k_sat: has 2 values for a mesh in 1D"),
        ("[initial]", "[inital]", 'inital: unknown key. Did you mean "initial"'),
        ("head = -100", "head = -100\nwater_table = 0", "initial: needs exactly one"),
        ("head = -100", "head = { formula = 'x' }", "initial.head.formula: uses x"),
        ('"cm"', '"yard"', "units.length: must be 'm', 'cm'"),
        ("cells = [50]", "cells = [50, 2]", "mesh.z.cells: needs 1 counts"),
        ("cells = [50]", "cells = [2.5]", r"mesh.z.cells\[1\]: must be a whole number"),
        ("cells = [50]", "cells = [1e12]", "mesh: has 1,000,000,000,001 nodes"),
        ("[0, 100]", "[100, 0]", "mesh.z.breaks: must increase"),
        ('"flux"', '"flx"', r'boundaries\[1\].type: .*Did you mean "flux"'),
        ('side = "top"', "", r"boundaries\[1\].side: is missing"),
        ('side = "top"', 'side = "left"', r'boundaries\[1\].side: there is no "left"'),
        ('side = "top"', 'group = "top"', r"boundaries\[1\].group: the mesh has no group"),
        ('"flux"\nflux = 10', '"free_drainage"', "no face that looks down"),
        ('"flux"\nflux = 10', '"atmosphere"\nrain = -1', "rain: must not be negative"),
        ("flux = 10", "flux = { times = [1], values = [1] }", "flux.times: start at 1"),
        ("flux = 10", "flux = { times = [0, 1], values = [1] }", "flux.values: has 1 entries, but"),
        ("flux = 10", "flux = { formula = 'log(0.5 - t)' }", "flux.formula: is not a finite"),
        ("end = 1", "end = 1\noutputs = ['25 h']", "time.outputs: 1.04167 is after the end"),
        ("end = 1", "end = 1\nsteady = true", "time.steady"),
        ("end = 1", "end = 1\n[solver]\nstep = 1\ntolerance = 0.1", "both size the steps"),
        ("end = 1", "end = 1\n[solver]\nform = 'head'\nassembler = 'edges'", "solver.form: needs"),
        ("end = 1", "end = 1\n[solver.petsc]\npc_type = 'nonsense'", "solver.petsc: .*nonsense"),
        ("end = 1", "end = 1\n[[regions]]\nname = 'a'\nsoil = 'lome'", 'Did you mean "loam"'),
        ("end = 1", "end = 1\n[[regions]]\nname = 'a'\nsoil = 'loam'\nz = [0, 9]", "without soil"),
        ("z = 90", "z = 90\nx = 1", r"probes\[1\].x: is not an axis"),
        ("z = 90", "z = 90\n[[probes]]\nname = 'shallow'\nz = 1", "is used twice"),
        ("end = 1", "end = 1,5", "not valid TOML.*line 26"),
        ("[units]", "format_version = 99\n[units]", "Upgrade richardsx"),
    ],
)
def test_bad_input_names_the_file_and_the_key(tmp_path, old, new, message):
    with pytest.raises(rx.CaseError, match=f"case.toml: .*{message}"):
        rx.simulate(load_text(tmp_path, COLUMN.replace(old, new)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_from_windows_editors_load(tmp_path, encoding):
    text = f'title = "Lößboden"{COLUMN}'.replace("\n", "\r\n")
    (tmp_path / "case.toml").write_bytes(text.encode(encoding))
    case = rx.load(tmp_path / "case.toml")
    assert (case.title, case.soils["loam"].n) == ("Lößboden", 1.56)


def test_python_objects_build_the_case_that_a_file_does(tmp_path):
    built = column(
        mesh=rx.Grid(z=(0, "1 m", 50)),
        initial=rx.Initial(head="-1 m"),
        boundaries=[rx.Flux("surface", side="top", flux="100 mm/day")],
        probes=[rx.Probe("shallow", z=90)],
    )
    assert dict(built) == dict(load_text(tmp_path, COLUMN).replace(source=None))


def test_new_units_need_a_new_case():
    with pytest.raises(rx.CaseError, match="units: cannot be replaced"):
        column().replace(units=rx.Units("m", "s"))


def test_an_object_is_checked_as_it_is_built():
    with pytest.raises(rx.CaseError, match=r"VanGenuchten\.n: must be greater than 1"):
        rx.texture("loam", n=1)


@given(
    at=st.integers(0, len(COLUMN)),
    cut=st.integers(0, 12),
    patch=st.text('[]{}"=,.-019ezx\n', max_size=4),
)
def test_a_damaged_file_loads_or_gives_a_clear_error(tmp_path, at, cut, patch):
    with contextlib.suppress(rx.CaseError):
        assert load_text(tmp_path, COLUMN[:at] + patch + COLUMN[at + cut :]).soils
