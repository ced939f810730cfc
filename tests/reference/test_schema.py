import json
import tomllib

import jsonschema
import pytest
from builders import COLUMN, ROOT, launch

from richardsx.reference.definitions import CHOICES, keys_of
from richardsx.reference.page import TABLES, reference_page
from richardsx.verification.catalogue import CASES


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(launch("richardsx", "schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_every_bundled_case_fits_the_schema(validator):
    for path in CASES.rglob("*.toml"):
        validator.validate(tomllib.loads(path.read_text("utf-8")))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("alpha =", "alhpa ="),
        ('"cm"', '"furlong"'),
        ('type = "flux"', 'type = "head"'),
        ("[50]", "[0]"),
        ("flux = 10", 'flux = { formulas = "t" }'),
        ("[time]\nend = 1", ""),
    ],
)
def test_the_schema_catches_a_slip(validator, old, new):
    assert validator.is_valid(tomllib.loads(COLUMN))
    assert not validator.is_valid(tomllib.loads(COLUMN.replace(old, new)))


def test_every_key_has_a_meaning():
    kinds = [kind for _, named in CHOICES.values() for kind in named.values()]
    for table in (*TABLES.values(), *kinds):
        keys = {field.alias or name for name, field in table.model_fields.items()}
        # An emitter's z is there only to be refused with a reason.
        hidden = {"z"} if table.__name__ == "Emitter" else {"source"}
        assert keys - {key.name for key in keys_of(table)} <= hidden


def test_the_reference_page_is_what_the_definitions_give():
    """Write it anew with: python -m richardsx.reference.page > docs/reference.md"""
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == reference_page()
