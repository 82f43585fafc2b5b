"""The line that shows what a long run is doing."""

import math
import sys
import time
from typing import Optional, TextIO

from ._library import Pointer, lib, text

QUIET_SECONDS = 1.0  # a shorter run shows nothing
SECONDS_PER_UPDATE = 0.2


def stream_for(wanted: Optional[bool]) -> Optional[TextIO]:
    if wanted is not None and not wanted:
        return None
    if type(sys.stdout).__module__.startswith("ipykernel"):
        return sys.stdout  # a notebook would show the other stream as an error
    return sys.stderr if wanted or (sys.stderr and sys.stderr.isatty()) else None


class StatusLine:
    def __init__(self, wanted: Optional[bool] = False) -> None:
        self.stream = stream_for(wanted)
        self.start = time.monotonic()
        self.due = self.start + (0 if wanted else QUIET_SECONDS)
        self.width = 0
        self.milestone = ""  # the last mesh or time step

    def show(self, progress: Pointer) -> None:
        if not self.stream or (now := time.monotonic()) < self.due:
            return
        self.due = now + SECONDS_PER_UPDATE
        line = f"{now - self.start:.0f} s: {self.milestone}{text(progress.name)}"
        if not math.isnan(progress.fraction):
            line += f" {progress.fraction:.0%}"
        if progress.stage == lib.NDLS_STAGE_SOLVE:
            line += f", iteration {progress.iteration}"
        print(f"\r{line:{self.width}}", end="", file=self.stream, flush=True)
        self.width = len(line)

    def erase(self) -> None:
        if self.width:
            print(f"\r{'':{self.width}}\r", end="", file=self.stream, flush=True)
        self.width = 0
