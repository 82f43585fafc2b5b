"""Child processes, as those of multiprocessing, and the threads that send objects to them."""

import os
import sys
import threading

from ._errors import DependencyError
from ._library import lib
from ._session import session

# By these, MPI would take a child for the rank that its parent is.
OF_LAUNCHERS = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "OMPI_MCA_ess", "OMPI_MCA_orte_",
                "SLURM_PROCID", "SLURM_STEP_ID", "SLURM_STEPID")
RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
PATIENCE = 10.0  # seconds, after which a thread takes one that stays in a callback to wait for it


def is_worker() -> bool:
    """Also while `spawn` still imports the main module, when there is no parent_process()."""
    module = sys.modules.get("multiprocessing.process")
    return module is not None and (module.parent_process() is not None or
                                   getattr(module.current_process(), "_inheriting", False))


def leave_launcher() -> None:
    """Lets a worker of a rank start an MPI of its own."""
    if is_worker() and not lib.bridge_mpi_has_started() and os.environ.keys() & RANK_VARIABLES:
        for name in [name for name in os.environ if name.startswith(OF_LAUNCHERS)]:
            del os.environ[name]


def wait_for_turn() -> bool:
    """Takes the lock, unless its holder seems to wait for this thread, as for a pool's."""
    while True:
        before = session.callback
        if session.lock.acquire(timeout=PATIENCE):
            return True
        if before is not None and session.callback is before:
            return False


def require_usable() -> None:
    if session.ban:
        raise DependencyError(f"this process cannot use nondivls, since it was forked "
                              f'{session.ban}: use multiprocessing.get_context("spawn")')


forking = threading.local()


def before_fork() -> None:
    forking.has_turn = session.lock.acquire(timeout=PATIENCE)
    forking.is_rank = lib.bridge_world_size() > 1


def in_parent() -> None:
    if forking.has_turn:
        session.lock.release()


def in_child() -> None:
    """On one rank MPI sends no messages, so its copy serves. Else it would take the parent's."""
    session.lock = threading.RLock()
    session.operations = 0  # those of a monitor's solve never end here, and would keep warnings
    if forking.is_rank:
        session.ban = "from one of several ranks"
    elif not forking.has_turn:
        session.ban = "while another thread was inside the library"


os.register_at_fork(before=before_fork, after_in_parent=in_parent, after_in_child=in_child)
