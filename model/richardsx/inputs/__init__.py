"""How the user writes things down: units, formulas, tables of values and validated keys."""
