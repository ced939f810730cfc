"""The case file's JSON Schema and its reference page, both from the classes that read it."""
