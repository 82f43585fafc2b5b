"""The frame around a public collective call: its lock, its failure and its warnings."""

import contextlib
import functools
import inspect
import warnings
from typing import Any, ContextManager, Iterator, Optional, cast

from ._context import Context, Resource, context_for, only_context
from ._errors import category_of
from ._keywords import Function
from ._progress import StatusLine
from ._session import session


def warn(message: str, is_printed: bool) -> None:
    """A filter that makes it an error must do so on every rank, though only one prints."""
    if is_printed:
        warnings.warn(message, category_of(message), stacklevel=3)
    else:
        with warnings.catch_warnings(record=True):
            warnings.warn(message, category_of(message), stacklevel=3)


def context_of(arguments: tuple[Any, ...], keywords: dict[str, Any],
               takes_comm: bool) -> Optional[Context]:
    """That of the ranks which make a call, as far as its arguments tell."""
    if takes_comm:
        return context_for(keywords.get("comm"))
    for given in (*arguments, *keywords.values()):
        if isinstance(given, Resource) and hasattr(given, "_context"):
            return given._context
    return only_context()


@contextlib.contextmanager
def in_step(context: Context) -> Iterator[None]:
    """The last checkpoint meets a rank that fails after its last call of the library."""
    with context.sharing_failures():
        yield
        context.checkpoint()


def operation(function: Function) -> Function:
    """Marks a public collective call, which fails on all ranks if it does on one.

    Its warnings come at its end, and point at the caller's line.
    """
    takes_comm = "comm" in inspect.signature(function).parameters

    def frame(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> ContextManager[None]:
        context = context_of(arguments, keywords, takes_comm)
        is_alone = context is None or context.size == 1 or session.batches
        return contextlib.nullcontext() if is_alone else in_step(cast(Context, context))

    @functools.wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with session.lock:
            if session.operations:
                with frame(arguments, keywords):
                    return function(*arguments, **keywords)
            raised = session.warnings = []
            try:
                session.operations = 1
                with frame(arguments, keywords):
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
