"""Compiling C source into a cached library, with the compiler that DOLFINx needs anyway."""

import fcntl
import hashlib
import io
import os
import platform
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path
from typing import Any

import _cffi_backend

from richardsx.runtime.errors import RichardsxError

# No -ffast-math, which would break the tests for NaN and the infinite bounds.
# No -march=native, because a cluster's unlike nodes share one cache.
FLAGS = ("-O3", "-std=c11", "-fPIC", "-shared", "-fno-math-errno", "-fno-trapping-math")


def cache_folder() -> Path:
    """Where compiled code is kept between runs."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "richardsx"


def _compiler() -> list[str]:
    """`CC`, or else the one that came with this Python, whose environment may not be active."""
    beside = shutil.which("cc", path=Path(sys.executable).parent)
    return shlex.split(os.environ.get("CC") or shlex.quote(beside or "cc"))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _cached_path(source: str) -> Path:
    """Each compiler has its own copy, so that a change of compiler replaces a faulty library."""
    name, compiler = _digest(f"{source}{FLAGS}{platform.machine()}"), _compiler()
    if found := shutil.which(compiler[0]):
        file = Path(found).resolve()
        identity = f"{compiler[1:]}{file}{file.stat().st_size}{int(file.stat().st_mtime)}"
        return cache_folder() / f"{name}-{_digest(identity)}.so"
    # A cluster's nodes may have no compiler, and then use what the login node built.
    built = cache_folder().glob(f"{name}-*.so")
    return max(built, key=os.path.getmtime, default=cache_folder() / f"{name}.so")


def foreign_interface(declarations: str) -> Any:
    """cffi's view of some C declarations, cached because parsing them takes a tenth of a start."""
    path = cache_folder() / f"{_digest(declarations + _cffi_backend.__version__)}.py"
    try:
        return runpy.run_path(str(path))["ffi"]
    except (OSError, SyntaxError, KeyError, ValueError):
        import cffi

    parsed = cffi.FFI()
    parsed.cdef(declarations)
    parsed.set_source("declarations", None)
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()):
        parsed.emit_python_code(written := f"{scratch}/declarations.py")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{platform.node()}.{os.getpid()}")
            shutil.copyfile(written, draft).replace(path)
        return runpy.run_path(written)["ffi"]


@cache
def load_library(ffi: Any, source: str) -> Any:
    """Open the library for `source`, compiling it unless the cache has it."""
    path = _cached_path(source)
    if not path.exists():
        try:
            _compile(source, path)
        except (OSError, subprocess.CalledProcessError) as error:
            raise RichardsxError(
                f"cannot compile into {path.parent}: {getattr(error, 'stderr', error)}\n"
                "Install a C compiler or name one with CC, and set XDG_CACHE_HOME to a folder "
                "that you can write to."
            ) from None
    return ffi.dlopen(str(path))


def _compile(source: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".lock").open("w") as lock:
        # Where a file system has no locks, processes only compile the same thing twice.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if path.exists():
            return
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            command = [*_compiler(), *FLAGS, "-x", "c", "-", "-o", str(draft), "-lm"]
            subprocess.run(command, input=source, capture_output=True, text=True, check=True)
            # Atomic, so that another process never opens half a library.
            draft.replace(path)
