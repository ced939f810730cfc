import pytest

from richardsx.meshing.readers import files

SQUARE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 1, 1};\nMesh.MeshSizeMax = 0.3;\n'


@pytest.fixture
def nodes(tmp_path, monkeypatch):
    """Gives a geometry's nodes, and whether gmsh had to run."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    runs, worker = [], files._workers_answer
    monkeypatch.setattr(files, "_workers_answer", lambda *job: runs.append(job) or worker(*job))

    def mesh(text, size_factor=1.0):
        runs.clear()
        (tmp_path / "a.geo").write_text(text)
        return len(files.read_mesh_file(tmp_path / "a.geo", size_factor).points), bool(runs)

    return mesh


def test_the_same_geometry_is_meshed_once_and_a_damaged_copy_again(tmp_path, nodes):
    count, _ = nodes(SQUARE)
    assert nodes(SQUARE) == (count, False)
    (kept,) = (tmp_path / "cache" / "richardsx" / "meshes").iterdir()
    kept.write_bytes(kept.read_bytes()[:-9])
    assert nodes(SQUARE) == (count, True)
    assert nodes(SQUARE, 0.5)[0] > count < nodes(SQUARE.replace("0.3", "0.1"))[0]


@pytest.mark.parametrize(
    ("name", "is_kept"), [('"size.txt"', True), ('StrCat("size", ".txt")', False)]
)
def test_a_change_in_an_included_file_is_never_missed(tmp_path, nodes, name, is_kept):
    counts, text = [], f"{SQUARE}Include {name};\n"
    for size in (0.3, 0.1):
        (tmp_path / "size.txt").write_text(f"Mesh.MeshSizeMax = {size};\n")
        counts.append(nodes(text)[0])
    assert counts[0] < counts[1]
    assert nodes(text) == (counts[1], not is_kept)
