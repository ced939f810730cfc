"""Notes the lines that a process reaches, in a file that it shares with its test. See reach.py."""

import json
import mmap
import os
import sys
from types import CodeType


def note_lines() -> mmap.mmap:
    offsets, monitoring = json.loads(os.environ["MUTATION_OFFSETS"]), sys.monitoring
    with open(os.environ["MUTATION_REACHED"], "r+b") as file:
        reached = mmap.mmap(file.fileno(), 0)

    def note(code: CodeType, line: int) -> object:
        if code.co_filename in offsets and code.co_flags & 1:  # Only functions have this flag.
            reached[offsets[code.co_filename] + line] = 1
        return monitoring.DISABLE

    def listen_again(event: str, _: tuple) -> None:
        """A rank that stays up between tests enters each test's folder."""
        if event == "os.chdir":
            monitoring.restart_events()

    monitoring.use_tool_id(monitoring.COVERAGE_ID, "mutation")
    monitoring.register_callback(monitoring.COVERAGE_ID, monitoring.events.LINE, note)
    monitoring.set_events(monitoring.COVERAGE_ID, monitoring.events.LINE)
    if sys.orig_argv[1:2] and sys.orig_argv[1].endswith("standing_ranks.py"):
        sys.addaudithook(listen_again)
    return reached


if "MUTATION_REACHED" in os.environ:
    note_lines()
