"""MPI ranks that stay up between tests, and run one command or script after another.

Starting a process and importing DOLFINx takes each rank longer than most tests' runs do. A rank
waits for its next job on a local socket, and so uses no processor in between. This file is also
the program that those ranks run.
"""

import ast
import atexit
import gc
import os
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from contextlib import closing, suppress
from multiprocessing.connection import Client, Connection, wait
from pathlib import Path
from queue import SimpleQueue
from threading import Thread

TIMEOUT = 300


def on_ranks(ranks, *command, launcher="mpirun"):
    return [*([launcher, "-n", str(ranks)] if ranks > 1 else []), *map(str, command)]


def _launcher():
    """MPICH's for one machine, if that is the MPI in use.

    Linux lets a waiting rank give way only to others of its own session. This launcher keeps the
    ranks in one, where `mpirun` gives each its own, so that they spin once the cores are full.
    """
    beside = Path(shutil.which("mpirun") or "mpirun").with_name("mpiexec.gforker")
    return str(beside) if beside.exists() else "mpirun"


class StandingRanks:
    def __init__(self, count):
        self.folder = Path(tempfile.mkdtemp())
        address = str(self.folder / "jobs")
        with socket.create_server(address, family=socket.AF_UNIX) as listener:
            listener.settimeout(TIMEOUT)
            command = on_ranks(count, sys.executable, __file__, address, launcher=_launcher())
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, start_new_session=True
            )
            self.ranks = [Connection(listener.accept()[0].detach()) for _ in range(count)]
        self.are_usable = True

    def run(self, command, cwd):
        """As `subprocess.run` would. Ranks that end with different statuses are a failure."""
        outputs = [self.folder / name for name in ("stdout", "stderr")]
        for each in outputs:
            each.write_bytes(b"")
        self.are_usable = False
        for rank in self.ranks:
            rank.send(([*map(str, command)], os.path.abspath(cwd or "."), outputs))
        waiting, statuses = [*self.ranks], set()
        while waiting and None not in statuses:
            if not (ready := wait(waiting, TIMEOUT)):
                raise subprocess.TimeoutExpired(command, TIMEOUT)
            try:
                statuses.add(ready[0].recv())
            except EOFError:
                statuses.add(None)
            waiting.remove(ready[0])
        self.are_usable = None not in statuses
        printed = [each.read_text("utf-8", errors="replace") for each in outputs]
        if None in statuses:
            return subprocess.CompletedProcess(command, 1, *printed)
        assert len(statuses) == 1, f"the ranks ended with {statuses}: {printed[1]}"
        return subprocess.CompletedProcess(command, statuses.pop(), *printed)

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        for rank in self.ranks:
            rank.close()
        shutil.rmtree(self.folder)


_STANDING = {}


def leaves_traces(script):
    """Whether it sets PETSc's options, or an attribute of something that it has not made itself."""
    nodes = [*ast.walk(ast.parse(script))]
    stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    own = {node.id for node in stored if isinstance(node, ast.Name)}
    changed = {
        ast.unparse(node).split(".")[0] for node in stored if isinstance(node, ast.Attribute)
    }
    return bool(changed - own - {"self"}) or "setattr(" in script or "Options(" in script


def run_on_standing_ranks(command, count, cwd):
    """`command` is `richardsx` or `python FILE`, with its arguments."""
    if command[0] == "python" and leaves_traces(Path(cwd or ".", command[1]).read_text("utf-8")):
        with closing(StandingRanks(count)) as own_ranks:
            return own_ranks.run(command, cwd)
    if count not in _STANDING:
        _STANDING[count] = StandingRanks(count)
    try:
        return _STANDING[count].run(command, cwd)
    finally:
        if not _STANDING[count].are_usable:
            _STANDING.pop(count).close()


@atexit.register
def _close_all():
    while _STANDING:
        _STANDING.popitem()[1].close()


def _status_of(command):
    """The exit status, or None after an error that may have left the other ranks waiting."""
    from richardsx.commands.cli import main
    from richardsx.runtime.errors import RichardsxError

    try:
        try:
            if command[0] == "richardsx":
                return main(command[1:])
            sys.argv = command[1:]
            sys.path.insert(0, os.path.dirname(os.path.abspath(command[1])))
            runpy.run_path(command[1], run_name="__main__")
        except RichardsxError as error:
            sys.excepthook(type(error), error, error.__traceback__)
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
            return 1
        return stop.code or 0
    except Exception:
        traceback.print_exc()
        return None
    return 0


def _jobs_from(connection):
    """A thread listens, so that a rank in an endless loop still ends when its tests have gone."""
    jobs = SimpleQueue()

    def listen():
        with suppress(EOFError, OSError):
            while True:
                jobs.put(connection.recv())
        os._exit(0)

    Thread(target=listen, daemon=True).start()
    return iter(jobs.get, None)


def _serve(address):
    # Connecting first lets the tests see a rank that dies as it imports.
    with Client(address) as connection:
        jobs = _jobs_from(connection)
        import richardsx.commands.cli  # noqa: F401

        gc.freeze()
        path = [*sys.path]
        for command, cwd, outputs in jobs:
            for descriptor, output in enumerate(outputs, 1):
                with output.open("ab") as file:
                    os.dup2(file.fileno(), descriptor)
            os.chdir(cwd)
            status = _status_of(command)
            sys.path[:] = path
            if status is not None:
                gc.collect()
            sys.stdout.flush()
            sys.stderr.flush()
            connection.send(status)


if __name__ == "__main__":
    _serve(sys.argv[1])
