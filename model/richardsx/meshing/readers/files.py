"""Mesh files, each into points and blocks of tagged cells."""

import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from richardsx.geometry.simplices import Block, RawMesh
from richardsx.inputs.text import read_bytes, read_text
from richardsx.meshing.limits import MAX_MESH_BYTES
from richardsx.meshing.readers.exchange_files import read_exchange_file
from richardsx.runtime.errors import CaseError

# gmsh's language can start programs. A mesh from a colleague has no need to.
_COMMANDS = re.compile(r"\b(SystemCall|NonBlockingSystemCall|System|OnelabRun)\s*[(\[\"\w]")
_INCLUDES = re.compile(r'\b(?:Include|Merge)\s*"([^"]+\.geo)"')
_COMMENTS = re.compile(r'("[^"]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)


def read_mesh_file(path: Path, size_factor: float = 1.0) -> RawMesh:
    """Read a mesh, or mesh a gmsh geometry."""
    suffix = path.suffix.lower()
    try:
        if suffix == ".geo":
            _refuse_commands(path, set())
            return run_gmsh(path, size_factor)
        if suffix == ".msh":
            return _read_msh(path)
        if suffix in (".xdmf", ".xmf", ".vtu"):
            return read_exchange_file(path)
        raise CaseError(
            'is of an unknown kind. Use .geo, .msh, .xdmf or .vtu, or format = "polyres".'
        )
    except CaseError as error:
        raise CaseError(f"{error.file or path} {error.problem}", "file") from None


def _refuse_commands(path: Path, seen: set[Path]) -> None:
    seen.add(path.resolve())
    code = _COMMENTS.sub(lambda found: found[1] or " ", read_text(path))
    if command := _COMMANDS.search(re.sub(r'"[^"]*"', '""', code)):
        raise CaseError(f"would run a program with {command[1]}. Remove that line.", file=path)
    for name in _INCLUDES.findall(code):
        if (path.parent / name).resolve() not in seen:
            _refuse_commands(path.parent / name, seen)


def _read_msh(path: Path) -> RawMesh:
    content = read_bytes(path, MAX_MESH_BYTES)
    if not re.match(rb"\$MeshFormat\s+\S+ 1 ", content):
        content = read_text(path, MAX_MESH_BYTES).lstrip().encode() + b"\n"
    # gmsh would run anything else as a script.
    if not content.startswith((b"$MeshFormat", b"$Comments")):
        raise CaseError("does not start with $MeshFormat. Export it from gmsh as version 2 or 4.")
    if b"$EndElements" not in content:
        raise CaseError("ends before $EndElements. Export or copy it again.")
    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch) / "mesh.msh"
        plain.write_bytes(content)
        return run_gmsh(plain)


def run_gmsh(path: Path, size_factor: float = 1.0) -> RawMesh:
    """Have gmsh read or mesh `path`."""
    worker = Path(__file__).with_name("gmsh_worker.py")
    with tempfile.TemporaryDirectory() as scratch:
        answer = Path(scratch) / "arrays"
        done = subprocess.run(
            [sys.executable, "-P", str(worker), str(path), repr(size_factor), str(answer)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode or not answer.exists():
            said = (done.stderr.strip().splitlines() or ["it stopped without a word"])[-1]
            raise CaseError(f"cannot be read by gmsh: {said:.300}. Check that gmsh opens it.")
        arrays = pickle.loads(answer.read_bytes())
    return RawMesh(arrays["points"], [Block(*each) for each in arrays["blocks"]], arrays["names"])
