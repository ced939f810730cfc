"""Run as a script: gmsh reads or meshes a file and leaves plain arrays.

It is a process of its own because gmsh aborts on some damaged files, which would take the
whole MPI job with it. It imports nothing from the package, so that it never starts MPI.
"""

import pickle
import sys
from typing import Any

import gmsh
import numpy as np


def read(path: str, size_factor: float) -> dict[str, Any]:
    """Points, blocks of cells with their groups' numbers, and the groups' names."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.merge(path)
    if path.lower().endswith(".geo") and not len(gmsh.model.mesh.getElementTypes()):
        factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
        gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * size_factor)
        gmsh.model.mesh.generate(max(gmsh.model.getDimension(), 1))
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    tags = tags[order]
    blocks = []
    for dimension, entity in gmsh.model.getEntities():
        groups = [abs(int(n)) for n in gmsh.model.getPhysicalGroupsForEntity(dimension, entity)]
        kinds, orders, nodes = gmsh.model.mesh.getElements(dimension, entity)
        for kind, order_in_file, flat in zip(kinds, orders, nodes, strict=True):
            *_, count, _, corners = gmsh.model.mesh.getElementProperties(kind)
            cells = np.searchsorted(tags, flat.reshape(-1, count)[:, :corners])
            blocks.append((dimension, cells, groups, order_in_file))
    names = {group: gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()}
    return {"points": coordinates.reshape(-1, 3)[order], "blocks": blocks, "names": names}


if __name__ == "__main__":
    try:
        arrays = read(sys.argv[1], float(sys.argv[2]))
    except Exception as error:  # gmsh raises nothing more specific
        sys.exit(str(error))
    with open(sys.argv[3], "wb") as file:
        pickle.dump(arrays, file)
