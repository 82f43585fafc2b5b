"""A group of ranks, the C calls that they make together, and the handles that they share.

Destroying a handle is collective, but Python collects garbage when it likes. So a rank only notes
what it has dropped. After each collective call the ranks compare notes, and destroy what all have.
"""

import contextlib
import copy
import functools
import itertools
import pickle
import sys
import traceback
import weakref
from typing import Any, Callable, Iterator, NamedTuple, Optional, TypeVar

import numpy as np

from ._errors import (ECHO, ArgumentError, CallbackError, DependencyError, Error, LimitError,
                      in_python)
from ._library import Pointer, address, error_for, ffi, lib, text
from ._processes import leave_launcher, require_usable
from ._session import callback, keep_failure, session

# Python's cost per batch no longer shows, and NumPy's temporaries still fit the second cache.
BATCH_POINTS = 8000
MOST_BYTES = 2**31 - 1  # in one message of MPI

Self = TypeVar("Self", bound="Resource")


class Handle:
    """One reference to an object of the library. All ranks make theirs in the same order.

    So each is made right after a collective call, where no rank can have failed unknown to others.
    """

    def __init__(self, context: "Context", kind: str, slot: Pointer) -> None:
        self.context, self.kind, self.slot = context, kind, slot
        self.serial = next(context.serials)
        context.slots[self.serial] = (kind, self.slot)
        self.holders: set[object] = set()  # this handle, and those that share() its reference
        self.hold()

    def hold(self) -> None:
        self.holders.add(key := object())
        self.release = weakref.finalize(self, let_go, self.context, self.serial, self.holders, key)
        self.release.atexit = False

    def share(self) -> "Handle":
        """Another handle to the same reference, which one rank may make alone."""
        twin = copy.copy(self)
        if self.release.alive:
            twin.hold()
        return twin

    @property
    def pointer(self) -> Pointer:
        if not self.release.alive:
            name = "problem" if self.kind == "nonlinear" else self.kind
            raise ArgumentError(f"the {name} is closed")
        return self.slot[0]

    def set(self, setting: str, *values: Any) -> None:
        """Calls ndls_KIND_set_SETTING, which is collective."""
        self.context.call(getattr(lib, f"ndls_{self.kind}_set_{setting}"), self, *values)


def let_go(context: "Context", serial: int, holders: set[object], key: object) -> None:
    holders.remove(key)
    if not holders:
        context.discard(serial)


class Failure(NamedTuple):
    """An exception on its way to the other ranks."""

    is_echo: bool  # of a failure on another rank
    is_the_librarys: bool  # and so perhaps only the result of one of the caller's
    rank: int
    trace: str
    pickled: bytes

    @classmethod
    def of(cls, error: BaseException, rank: int) -> "Failure":
        try:
            pickled = pickle.dumps(error)
        except Exception:
            pickled = b""
        trace = "".join(traceback.format_exception(type(error), error, error.__traceback__))
        is_echo = isinstance(error, CallbackError) or (
            isinstance(error, ArgumentError) and str(error) == ECHO)
        return cls(is_echo, isinstance(error, Error), rank, trace, pickled)

    def rebuild(self) -> BaseException:
        origin = CallbackError(f"on rank {self.rank}:\n{self.trace}")
        try:
            error: BaseException = pickle.loads(self.pickled)
        except Exception:
            return origin
        error.__cause__ = origin
        return error


@callback("ndls_progress_fn")
def on_progress(progress: Pointer, user: Pointer) -> None:
    """Also gives Python the chance to notice Ctrl-C."""
    session.status.show(progress)


heard: list[str] = []  # on rank 0, during the present C call
on_warning = ffi.callback("ndls_warning_fn", lambda line, user: heard.append(in_python(text(line))),
                          onerror=keep_failure)


class Context:
    def __init__(self, create: Callable[[Pointer], int]) -> None:
        slot = ffi.new("ndls_context **")
        with session.lock:
            require_usable()
            leave_launcher()
            if status := create(slot):
                raise error_for(status, "MPI or PETSc cannot be started, or has ended")
        self.pointer = slot[0]
        self.rank: int = lib.ndls_context_rank(self.pointer)
        self.size: int = lib.ndls_context_rank_count(self.pointer)
        self.serials = itertools.count()
        self.slots: dict[int, tuple[str, Pointer]] = {}
        self.garbage: set[int] = set()
        self.failure_is_shared = False  # the last collective call has failed
        contexts.add(self)
        lib.ndls_context_set_warning_handler(self.pointer, on_warning, ffi.NULL)
        lib.ndls_context_set_progress_handler(self.pointer, on_progress, ffi.NULL)
        self.check(lib.ndls_context_set_batch_size(self.pointer, BATCH_POINTS))

    def check(self, status: int) -> None:
        """Enough for a local call."""
        if status:
            raise error_for(status, text(lib.ndls_context_message(self.pointer)))

    def call(self, function: Callable[..., int], *arguments: Any) -> None:
        """Makes a collective call. A Handle stands for its pointer, and None for NULL."""
        require_usable()
        if session.batches and self.size > 1:
            raise ArgumentError("on several ranks, a coefficient cannot call the library, as by "
                                "evaluating a solution: give that solution in `inputs`")
        plain = [a.pointer if isinstance(a, Handle) else ffi.NULL if a is None else a
                 for a in arguments]
        depth = len(session.calls)
        try:
            session.calls.append(arguments)
            status = function(*plain)
        finally:
            del session.calls[depth:]
            failure, session.failure = session.failure, None
        # After such a failure, other ranks may have left the enclosing call, or the program.
        if self.size > 1 and not (status and depth) and status != lib.NDLS_ERROR_DEPENDENCY:
            failure = self.compare_notes(failure)
        elif heard:
            session.warnings += [(message, True) for message in heard]
            heard.clear()
        if self.size == 1 and self.garbage:
            self.destroy(self.unused())
        self.failure_is_shared = failure is not None or status != 0
        if failure is not None:
            try:
                raise failure
            finally:
                del failure  # or its traceback would hold it, and this frame's handles, in a cycle
        self.check(status)

    def create(self, kind: str, function: Callable[..., int], *arguments: Any) -> Handle:
        """Makes a collective call whose last argument receives a new handle."""
        slot = ffi.new(f"ndls_{kind} **")
        try:
            self.call(function, *arguments, slot)
        except BaseException:
            if slot[0]:  # it has succeeded all the same, and so on every rank
                Handle(self, kind, slot).release()
            raise
        return Handle(self, kind, slot)

    def retain(self, kind: str, pointer: Pointer) -> Handle:
        retained = getattr(lib, f"ndls_{kind}_retain")(pointer)
        return Handle(self, kind, ffi.new(f"ndls_{kind} **", retained))

    def number(self, function: Callable[..., int], *arguments: Any) -> float:
        """Makes a collective call whose last argument receives a double."""
        result = ffi.new("double *")
        self.call(function, *arguments, result)
        return result[0]

    def warn(self, message: str) -> None:
        """Collective."""
        session.warnings.append((message, self.rank == 0))

    def discard(self, serial: int) -> None:
        """May run at any time, in any thread."""
        self.garbage.add(serial)
        if self.size == 1 and not session.ban and session.lock.acquire(blocking=False):
            try:
                if not session.calls:
                    self.destroy(self.unused())
            finally:
                session.lock.release()

    def unused(self) -> set[int]:
        """A monitor may close a handle that the enclosing call still works on."""
        busy = {a.serial for call in session.calls for a in call if isinstance(a, Handle)}
        return self.garbage - busy

    def destroy(self, serials: set[int]) -> None:
        for serial in sorted(serials):
            self.garbage.discard(serial)
            if entry := self.slots.pop(serial, None):
                getattr(lib, f"ndls_{entry[0]}_destroy")(entry[1])

    def compare_notes(self, failure: Optional[BaseException]) -> Optional[BaseException]:
        """Shares warnings and garbage, and gives the exception that every rank is to raise."""
        own = (self.unused(), heard[:], None if failure is None else Failure.of(failure, self.rank))
        heard.clear()
        nothing: Any = (set(), [], None)
        notes = [note or nothing for note in self.exchange(own if any(own) else None)]
        self.destroy(set.intersection(*(note[0] for note in notes)))
        for message in notes[0][1]:
            self.warn(message)
        first = min((note[2] for note in notes if note[2]), default=None)
        return failure if first is None or first.rank == self.rank else first.rebuild()

    def exchange(self, own: Any, everywhere: bool = True) -> list[Any]:
        """Each rank's value, for all or for rank 0. It must follow a successful checkpoint."""
        packed = b"" if own is None else pickle.dumps(own)
        sizes = np.zeros(self.size, np.int32)
        code = lib.bridge_share_sizes(self.pointer, min(len(packed), MOST_BYTES), address(sizes))
        ends = np.cumsum(sizes, dtype=np.int64)
        if ends[-1] >= MOST_BYTES:
            raise LimitError("the ranks cannot gather more than 2 GB")
        starts = (ends - sizes).astype(np.int32)
        receives = everywhere or self.rank == 0
        joined = bytearray(int(ends[-1]) if receives else 0)
        if code == 0 and ends[-1] > 0:
            code = lib.bridge_join_bytes(self.pointer, packed, address(sizes), address(starts),
                                         everywhere, ffi.from_buffer(joined))
        if code != 0:
            raise DependencyError(f"MPI failed with code {code}")
        return [pickle.loads(joined[start:end]) if end > start else None
                for start, end in zip(starts, ends) if receives]

    def gather(self, own: Any, everywhere: bool = True) -> list[Any]:
        """Each rank's value. Collective."""
        if self.size == 1:
            return [own]
        self.checkpoint()
        return self.exchange(own, everywhere)

    def checkpoint(self) -> None:
        """Like any collective call of the library, it notices a rank that has failed or exited."""
        if self.size > 1:
            self.call(lib.bridge_checkpoint, self.pointer, False)

    @contextlib.contextmanager
    def sharing_failures(self) -> Iterator[None]:
        """An exception of this rank alone is also raised by the next collective call of the others.

        They go on until then. So a checkpoint must precede a change that would outlast the failure.
        """
        self.failure_is_shared = False
        try:
            yield
        except Exception as error:
            if self.size > 1 and not (self.failure_is_shared or session.batches):
                session.failure = error
                self.call(lib.bridge_checkpoint, self.pointer, True)
            raise


contexts: "weakref.WeakSet[Context]" = weakref.WeakSet()


def only_context() -> Optional[Context]:
    return next(iter(contexts)) if len(contexts) == 1 else None


@functools.cache
def world() -> Context:
    return Context(lib.ndls_context_create)


@functools.cache
def own_context() -> Context:
    return Context(lib.bridge_create_own_context)


def alone() -> Context:
    """The context on this process and no other."""
    is_one_of_many = lib.bridge_world_size() > 1 or world().size > 1
    return own_context() if is_one_of_many else world()


@functools.cache
def context_key() -> int:
    return sys.modules["mpi4py.MPI"].Comm.Create_keyval()


def context_for(comm: Any) -> Context:
    """The context on a communicator of mpi4py or petsc4py, or on all ranks for None."""
    if comm is None:
        return world()
    comm = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
    if not hasattr(comm, "py2f") or not comm:
        raise TypeError(f"comm must be a communicator of mpi4py or petsc4py, not {comm!r:.60}")
    if not lib.bridge_mpi_has_started():
        raise DependencyError("mpi4py has not started MPI, or has another MPI than nondivls")
    if comm == sys.modules["mpi4py.MPI"].COMM_WORLD:
        return world()
    if comm == sys.modules["mpi4py.MPI"].COMM_SELF:
        return alone()
    if comm.Get_attr(context_key()) is None:
        create = functools.partial(lib.bridge_create_context, comm.py2f())
        comm.Set_attr(context_key(), Context(create))
    return comm.Get_attr(context_key())


class Resource:
    """Something that holds memory of the library, until it is closed or collected."""

    _context: Context
    _handle: Handle

    @property
    def closed(self) -> bool:
        """Whether close() has been called."""
        return not self._handle.release.alive

    def close(self) -> None:
        """Gives the memory back, once no other object needs it. Any rank may do so at any time."""
        self._handle.release()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError(f"a {type(self).__name__} cannot be pickled or copied, as meshes and "
                        "solutions can: make it anew where it is needed")
