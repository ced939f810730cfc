"""Mesh files, each into points and blocks of tagged cells."""

import pickle
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from richardsx.geometry.simplices import Block, RawMesh
from richardsx.inputs.text import read_bytes, read_text
from richardsx.meshing.limits import MAX_MESH_BYTES, machine_memory, require_room
from richardsx.meshing.readers.exchange_files import read_exchange_file
from richardsx.meshing.readers.mesh_cache import cached_path, keep, recall
from richardsx.runtime.errors import CaseError

# gmsh's language can start programs. A mesh from a colleague has no need to. These find
# the plain ways and name them; the worker itself is barred from every way.
_COMMANDS = re.compile(r"\b(SystemCall|NonBlockingSystemCall|System|OnelabRun)\s*[(\[\"\w]")
_INCLUDES = re.compile(r'\b(?:Include|Merge)\s*\(?\s*"([^"]+)"')
# Seconds after which a geometry that is still being meshed is surveyed for its size.
PATIENCE = 1.0
_WORKER = Path(__file__).with_name("gmsh_worker.py")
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
    for other in (path.parent / name for name in _INCLUDES.findall(code)):
        # Meshes and CAD files are no scripts, and may not be text.
        if other.resolve() not in seen and other.is_file() and b"\0" not in _start_of(other):
            _refuse_commands(other, seen)


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(4096)
    return b"\0" if start.startswith((b"$MeshFormat", b"ISO-10303", b"solid", b"DBRep")) else start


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
    """Have gmsh read or mesh `path`, unless it has meshed the same before."""
    cached = cached_path(path, size_factor, _WORKER)
    if not (answer := cached and recall(cached)):
        answer = _workers_answer(path, size_factor)
        if cached:
            keep(cached, answer)
    arrays = pickle.loads(answer)
    return RawMesh(arrays["points"], [Block(*each) for each in arrays["blocks"]], arrays["names"])


def _workers_answer(path: Path, size_factor: float) -> bytes:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as workers:

        def start(job: str) -> subprocess.Popen[bytes]:
            answer = Path(scratch) / job
            arguments = job, path, size_factor, machine_memory(), answer
            with answer.with_suffix(".log").open("wb") as log:
                worker = subprocess.Popen(
                    [sys.executable, "-P", _WORKER, *map(str, arguments)],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=log,
                )
            workers.enter_context(worker)
            workers.callback(worker.kill)
            return worker

        mesher, answer, survey = start("mesh"), Path(scratch) / "mesh", Path(scratch) / "survey"
        if path.suffix.lower() == ".geo" and not _ends_within(mesher, PATIENCE):
            surveyor = start("survey")
            while not _ends_within(mesher, 0.1) and surveyor.poll() is None:
                pass
            if surveyor.poll() == 0:
                nodes, dimension = pickle.loads(survey.read_bytes())
                require_room(nodes, dimension, has="would mesh into about")
        if mesher.wait() == signal.SIGCHLD:
            raise CaseError("would run a program, itself or through a file. Remove that line.")
        if mesher.returncode or not answer.exists():
            lines = answer.with_suffix(".log").read_text(errors="replace").strip().splitlines()
            said = (lines or ["it stopped without a word"])[-1]
            if said.startswith("would"):
                raise CaseError(said)
            raise CaseError(f"cannot be read by gmsh: {said:.300}. Check that gmsh opens it.")
        return answer.read_bytes()


def _ends_within(worker: subprocess.Popen[bytes], seconds: float) -> bool:
    with suppress(subprocess.TimeoutExpired):
        worker.wait(seconds)
    return worker.returncode is not None
