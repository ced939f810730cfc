"""Every kind of table in a case, and the class that declares each key."""

from richardsx.reference.definitions import CHOICES
from richardsx.reference.page import TABLES

KINDS = [k for table in TABLES.values() for k in CHOICES.get(table, ("", {"": table}))[1].values()]


def declared(kind, key):
    """The name of the class that declares a key, and the key's name there."""
    field = next(name for name, each in kind.model_fields.items() if key in (name, each.alias))
    owners = [each for each in kind.__mro__ if field in vars(each).get("__annotations__", {})]
    return owners[0].__name__, field
