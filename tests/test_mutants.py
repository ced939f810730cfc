"""The mutants that `benchmarks/mutation` tries must go on fitting the code."""

import runpy

from builders import ROOT

MUTANTS = runpy.run_path(str(ROOT / "benchmarks" / "mutation" / "mutants.py"))


def test_each_listed_wrong_formula_still_has_its_place_and_compiles():
    formulas = MUTANTS["wrong_formulas"]()
    assert len(formulas) >= 10
    for mutant in formulas:
        source = MUTANTS["source_of"](mutant.file)
        changed = mutant.applied_to(source)
        assert changed != source
        compile(changed, mutant.file, "exec")


def test_each_pattern_of_a_part_finds_a_file():
    for pattern in " ".join(MUTANTS["PARTS"].values()).split():
        assert [*MUTANTS["PACKAGE"].glob(pattern)], pattern


def test_the_pass_over_c_changes_arithmetic_but_no_pointer_index_or_comment():
    source = "/* a + b */ double *p = q; x = -p[i + 1] * 2.5;"
    changed = [source[:a] + text + source[b:] for a, b, text in MUTANTS["c_places"](source)]
    assert [each.split("x = ")[1] for each in changed] == [
        "-p[i + 1] / 2.5;",
        "p[i + 1] * 2.5;",
        "-p[i + 1] * 3.5;",
    ]
