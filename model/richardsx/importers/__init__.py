"""Other programs' files, each into the objects of a case."""
