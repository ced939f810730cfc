import ast
from graphlib import TopologicalSorter

from builders import ROOT

import richardsx as rx

PACKAGE = ROOT / "model" / "richardsx"
# A module imports only from its own part and from the parts before it.
LAYERS = """
    runtime geometry inputs soils case importers meshing physics discretisation models stepping
    budgets storage adaptation grading pictures results running simulation bmi
    derivatives report studies fitting reference verification commands __main__ __init__
""".split()  # noqa: SIM905


def imports():
    """Each module's imports from the package, the lazy ones included."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        for_types = {
            id(line)
            for node in ast.walk(tree)
            if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
            for line in node.body
        }
        names = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and id(node) not in for_types:
                assert node.level == 0, f"{path} has a relative import"
                names |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
            elif isinstance(node, ast.Import):
                names |= {each.name for each in node.names}
        found[".".join(path.relative_to(PACKAGE).with_suffix("").parts)] = names
    return {
        module: {other for other in found if f"richardsx.{other}" in names}
        for module, names in found.items()
    }


def test_imports_run_one_way_through_the_layers():
    def layer(module):
        return LAYERS.index(module.split(".")[0])

    graph = imports()
    assert "case.case" in graph["simulation"]
    assert [(a, b) for a, used in graph.items() for b in used if layer(b) > layer(a)] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = imports()
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_the_public_names_are_those_listed():
    public = {name for name, value in vars(rx).items() if type(value) is not type(rx)}
    assert {name for name in public if not name.startswith("_")} == set(rx.__all__)


def test_only_the_edge_discretisation_touches_the_kernels():
    inside = "discretisation.edges."
    users = [name for name, used in imports().items() if f"{inside}kernel" in used]
    assert users
    assert [name for name in users if not name.startswith(inside)] == []
    for path in PACKAGE.rglob("*.py"):
        if "edges" not in path.parts:
            tree = ast.parse(path.read_text("utf-8"))
            called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
            read = {
                n.attr for n in ast.walk(tree) if isinstance(n, ast.Attribute) and n not in called
            }
            assert not read & {"_arrays", "kernels", "flow", "wetness", "network"}, path
