"""What the process is doing inside the library, and how exceptions get out of it."""

import threading
from types import TracebackType
from typing import Any, Callable, Optional

from ._library import Pointer, ffi
from ._progress import StatusLine


class Session:
    def __init__(self) -> None:
        self.lock = threading.RLock()  # one thread at a time may be inside the library
        self.operations = 0  # the public calls under way
        self.calls: list[tuple[Any, ...]] = []  # the arguments of the C calls under way
        self.batches = 0  # the callbacks under way that only this rank is in
        self.callback: Optional[object] = None  # tells the innermost one under way from all others
        self.ban: Optional[str] = None  # how this process was forked, if it must not call MPI
        self.failure: Optional[BaseException] = None  # of a callback, until its C call returns
        self.warnings: list[tuple[str, bool]] = []  # each with whether this rank prints it
        self.covered = threading.local()  # its `place` is a callback's box and its points
        self.status = StatusLine()


session = Session()


def keep_failure(kind: object, error: BaseException, trace: Optional[TracebackType]) -> None:
    if session.failure is None:
        session.failure = error.with_traceback(trace)


def callback(kind: str) -> Callable[[Callable[..., None]], Pointer]:
    """Makes a C function of the type `kind`, which fails its call on any exception.

    cffi does the catching, since a KeyboardInterrupt may come before any `try` is reached.
    """
    def convert(function: Callable[..., None]) -> Pointer:
        def run(*arguments: Pointer) -> int:
            outer = session.callback
            try:
                session.callback = object()
                if session.failure is None:
                    function(*arguments)
            finally:
                session.callback = outer
            return int(session.failure is not None)
        return ffi.callback(kind, run, error=1, onerror=keep_failure)
    return convert
