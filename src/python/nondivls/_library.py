"""The C library, and the conversion of values to and from it."""

import importlib
import operator
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Optional, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import BY_STATUS, ArgumentError, Error, in_python

Array: TypeAlias = NDArray[Any]
Pointer = Any

try:
    ffi = importlib.import_module("._declarations", __package__).ffi
except ModuleNotFoundError as missing:
    if missing.name != f"{__package__}._declarations":
        raise
    raise ImportError("this is the source of nondivls: install it by pip or CMake") from None
lib = ffi.dlopen(str(Path(__file__).with_name("bridge.so")))

C_TYPES = {"float64": "double[]", "int32": "int32_t[]", "int64": "int64_t[]", "bool": "bool[]"}


def text(pointer: Pointer) -> str:
    return ffi.string(pointer).decode(errors="replace") if pointer else ""


def error_for(status: int, message: str) -> Error:
    return BY_STATUS.get(ffi.string(ffi.cast("ndls_status", status)), Error)(in_python(message))


def address(array: Optional[Array]) -> Pointer:
    """That of a contiguous array, which it keeps alive."""
    return ffi.NULL if array is None else ffi.from_buffer(C_TYPES[array.dtype.name], array)


def view(pointer: Pointer, count: int, dtype: type = np.float64) -> Array:
    """The library's own memory. Never name one: a traceback would show it after it is freed."""
    return np.frombuffer(ffi.buffer(pointer, count * np.dtype(dtype).itemsize), dtype)


def copy(pointer: Pointer, *shape: int, dtype: type = np.float64) -> Array:
    array = np.empty(shape, dtype)
    if array.size:
        ffi.memmove(array, pointer, array.nbytes)
    return array


def record(struct: Pointer) -> SimpleNamespace:
    """A copy of a struct of numbers."""
    return SimpleNamespace(**{name: getattr(struct, name)
                              for name, _ in ffi.typeof(struct[0]).fields})


def has_gaps(given: Any) -> bool:
    """Whether any entry is masked. NumPy's conversions would expose what lies under the mask."""
    if isinstance(given, (list, tuple)):
        return any(has_gaps(part) for part in given if not isinstance(part, (float, int)))
    return isinstance(given, np.ma.MaskedArray) and bool(np.ma.is_masked(given))


def unmasked(name: str, given: Any) -> Array:
    if has_gaps(given):
        raise ArgumentError(f"{name} has masked entries: fill them, or leave them out")
    try:
        return np.asarray(given)
    except ValueError:
        raise ArgumentError(f"the rows of {name} differ in length") from None


def reals(name: str, given: ArrayLike) -> Array:
    array = unmasked(name, given)
    if isinstance(given, np.ndarray) and array.dtype == object:
        raise TypeError(f"{name} has the dtype object, but must be real numbers: use astype(float)")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be real numbers, not {given!r:.60}")
    return np.asarray(array, np.float64, order="C")


def integer(name: str, given: Any) -> int:
    """Also takes a whole float, since counts are often written as 1e6."""
    try:
        return int(given) if isinstance(given, float) and given % 1 == 0 else operator.index(given)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {given!r:.60}") from None


def choice(name: str, given: str, prefix: str, *names: str) -> int:
    """The value of an enum, by the command's name for it."""
    if given not in names:
        raise ArgumentError(f"{name} must be one of {', '.join(map(repr, names))}, not {given!r}")
    return getattr(lib, prefix + given.upper().replace("-", "_"))
