"""Copies and pickles of meshes and solutions.

A pickle has the bytes of the library's own file, and names only public classes, so later releases
open it. Loading one merely keeps those bytes until they are needed: pools load in a thread where an
exception would hang them, and where MPI should not start.
"""

import contextlib
import copy
import copyreg
import os
import tempfile
from pathlib import Path
from typing import Any, Iterator, TypeVar, cast

from ._context import Context, Handle, Resource, alone
from ._errors import ArgumentError, FormatError
from ._library import lib
from ._processes import wait_for_turn
from ._session import session

Self = TypeVar("Self", bound="Stored")

HELD = ("_context", "_handle", "_shapes", "_file", "mesh")  # all that a pickle's file stands for


@contextlib.contextmanager
def scratch_file() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="nondivls-") as folder:
        yield Path(folder, "pickle.h5")


class OnFirstUse:
    """An attribute that a loaded pickle lacks, until it is read for the first time."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        with session.lock:
            if "_file" in vars(instance):
                instance._open()
        if self.name not in vars(instance):
            raise AttributeError(self.name)
        return vars(instance)[self.name]


class Stored(Resource):
    """A resource that a solution's file can hold. Neither copying nor pickling is collective."""

    _file: bytes  # of a pickle that is loaded, until its first use
    _context: Context = cast(Context, OnFirstUse())
    _handle: Handle = cast(Handle, OnFirstUse())

    def _as_solution(self) -> Handle:
        raise NotImplementedError

    def _take(self, context: Context, solution: Handle) -> None:
        raise NotImplementedError

    def _members(self) -> dict[str, Any]:
        own = vars(self).copy()  # which another thread may be opening
        return {name: value for name, value in own.items() if name not in HELD}

    def _write(self) -> bytes:
        kind = type(self).__name__
        if self._context.size > 1:
            raise ArgumentError(
                f"a {kind} that is spread over {self._context.size} ranks cannot be pickled: let "
                "all ranks write() a solution, or make the mesh with comm=MPI.COMM_SELF")
        if not wait_for_turn():
            raise ArgumentError(
                f"a {kind} cannot be pickled by this thread while a monitor or a coefficient waits "
                "in another: call pickle.dumps() there, and send the bytes")
        try:
            with scratch_file() as path:
                self._context.call(lib.ndls_solution_write, self._as_solution(), os.fsencode(path))
                return path.read_bytes()
        finally:
            session.lock.release()

    def _open(self) -> None:
        context = alone()
        with scratch_file() as path:
            path.write_bytes(self._file)
            try:
                solution = context.create("solution", lib.ndls_solution_read, context.pointer,
                                          os.fsencode(path))
            except FormatError as error:
                raise FormatError(str(error).replace(str(path), "the pickle")) from None
        self._take(context, solution)
        del self._file

    def __reduce__(self) -> Any:
        state = {"file": vars(self).get("_file") or self._write(), "members": self._members()}
        return getattr(copyreg, "__newobj__"), (type(self),), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state["members"], _file=state["file"])

    def __copy__(self: Self) -> Self:
        """Shares the library's object, but is closed on its own."""
        twin = type(self).__new__(type(self))
        with session.lock:
            vars(twin).update(vars(self))
        if "_handle" in vars(twin):
            twin._handle = twin._handle.share()
        if "mesh" in vars(twin):
            vars(twin)["mesh"] = copy.copy(vars(twin)["mesh"])
        return twin

    def __deepcopy__(self: Self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update({name: copy.deepcopy(getattr(self, name), memo)
                           for name in self._members()})
        return twin
