"""The exceptions and warnings."""

import re


class Error(Exception):
    """A failure of the library. The message names the cause and the place."""


class ArgumentError(Error, ValueError):
    """An argument is out of range, has a wrong shape, or does not fit another."""


class OutOfMemoryError(Error, MemoryError):
    """An allocation failed."""


class FileError(Error, OSError):
    """A file cannot be opened, read or written."""


class FormatError(Error, ValueError):
    """A file's content is damaged or of an unsupported kind."""


class MeshError(Error, ValueError):
    """The cells do not form a valid mesh."""


class CallbackError(Error):
    """One of the caller's functions failed on another rank. The message has its traceback."""


class DataError(Error, ValueError):
    """A coefficient has a value that is not finite or not admissible."""


class SingularError(Error):
    """The equation does not determine a solution."""


class ConvergenceError(Error):
    """An iteration did not reach its tolerance."""


class LimitError(Error):
    """The problem exceeds an index range or double precision."""


class DependencyError(Error):
    """MPI, PETSc, METIS or HDF5 failed."""


class LibraryWarning(UserWarning):
    """Any warning of the library."""


class DoubtfulWarning(LibraryWarning):
    """A result may be far off, or missed the accuracy that was asked for."""


BY_STATUS: dict[str, type[Error]] = {
    "NDLS_ERROR_ARGUMENT": ArgumentError,
    "NDLS_ERROR_MEMORY": OutOfMemoryError,
    "NDLS_ERROR_FILE": FileError,
    "NDLS_ERROR_FORMAT": FormatError,
    "NDLS_ERROR_MESH": MeshError,
    "NDLS_ERROR_CALLBACK": CallbackError,
    "NDLS_ERROR_VALUE": DataError,
    "NDLS_ERROR_SINGULAR": SingularError,
    "NDLS_ERROR_CONVERGENCE": ConvergenceError,
    "NDLS_ERROR_LIMIT": LimitError,
    "NDLS_ERROR_DEPENDENCY": DependencyError,
}


def category_of(message: str) -> type[LibraryWarning]:
    is_doubt = message.startswith(("the solution is doubtful", "the accuracy "))
    return DoubtfulWarning if is_doubt else LibraryWarning


# Inside a monitor, the ranks cannot pass an exception on until they have left it.
ECHO = "this call has failed on another rank"

# The library's advice names the command's flag and the C function. Here the keyword is wanted.
KEYWORDS = {
    r"the argument `adapt` is NULL": ECHO,  # from bridge_checkpoint()
    r"--accuracy (\S+), or ndls_\w+": r"accuracy=\1",
    r"--(ergodic|curved),? or ndls_\w+(\(\))?": r"\1=True",
    r"--method galerkin, or --accuracy": 'method="galerkin", or an accuracy',
    r"(nonlinear loop did not end in \d+ steps)": r"\1 (max_newton_steps)",
    r"--free, or NDLS_\w+": "free=TAGS",
    r"--time (\S+) \(in C, ndls_\w+\)": r"time=\1",
    r"ndls_series_resume\(\)": "resume=True",
    r"given to ndls_problem_set_changing_terms": "of changing_terms",
}


def in_python(message: str) -> str:
    for pattern, keyword in KEYWORDS.items():
        message = re.sub(pattern, keyword, message)
    return message
