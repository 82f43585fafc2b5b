"""What the process is doing inside the library, and how exceptions and warnings get out of it."""

import functools
import threading
import warnings
from types import TracebackType
from typing import Any, Callable, Optional, TypeVar, cast

from ._errors import category_of
from ._library import Pointer, ffi
from ._progress import StatusLine

Function = TypeVar("Function", bound=Callable[..., Any])


class Session:
    def __init__(self) -> None:
        self.lock = threading.RLock()  # one thread at a time may be inside the library
        self.operations = 0  # the public calls under way
        self.calls: list[tuple[Any, ...]] = []  # the arguments of the C calls under way
        self.batches = 0  # the callbacks under way that only this rank is in
        self.failure: Optional[BaseException] = None  # of a callback, until its C call returns
        self.warnings: list[tuple[str, bool]] = []  # each with whether this rank prints it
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
            if session.failure is None:
                function(*arguments)
            return int(session.failure is not None)
        return ffi.callback(kind, run, error=1, onerror=keep_failure)
    return convert


def warn(message: str, is_printed: bool) -> None:
    """A filter that makes it an error must do so on every rank, though only one prints."""
    if is_printed:
        warnings.warn(message, category_of(message), stacklevel=3)
    else:
        with warnings.catch_warnings(record=True):
            warnings.warn(message, category_of(message), stacklevel=3)


def operation(function: Function) -> Function:
    """Marks a public call. Its warnings come at its end, and point at the caller's line."""
    @functools.wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with session.lock:
            if session.operations:
                return function(*arguments, **keywords)
            raised = session.warnings = []
            try:
                session.operations = 1
                result = function(*arguments, **keywords)
            except Exception as error:
                for message, _ in raised:
                    getattr(error, "add_note")(f"Before that, nondivls warned: {message}")
                raise
            finally:
                session.operations = 0
                session.status.erase()
                session.status = StatusLine()
        for message, is_printed in dict.fromkeys(raised):
            warn(message, is_printed)
        return result
    return cast(Function, run)
