"""Usage: declare.py INCLUDE_FOLDER OUTPUT.py

Turns the public headers and bridge.h into the module through which cffi calls them.
"""

import re
import sys
from pathlib import Path

from cffi import FFI

NOT_DECLARATIONS = re.compile(
    r"/\*.*?\*/|^#ifdef __cplusplus\n.*?^#endif|^#(?!define \w+ -?\d)[^\n]*|NDLS_API",
    re.DOTALL | re.MULTILINE)
BRACKETED_CONSTANT = re.compile(r"^(#define \w+) +\((-?\d+)\)", re.MULTILINE)
INCLUDE = re.compile(r'^#include (?:"|<nondivls/)(\w+\.h)', re.MULTILINE)


def declarations(header: Path, folder: Path, seen: set[str]) -> str:
    """Those of a header, after those of the headers that it includes."""
    if header.name in seen:
        return ""
    seen.add(header.name)
    text = BRACKETED_CONSTANT.sub(r"\1 \2", header.read_text(encoding="utf-8"))
    earlier = [declarations(folder / name, folder, seen) for name in INCLUDE.findall(text)]
    return "".join(earlier) + NOT_DECLARATIONS.sub("", text)


def main() -> None:
    include, output = map(Path, sys.argv[1:])
    ffi = FFI()
    ffi.cdef(declarations(Path(__file__).with_name("bridge.h"), include / "nondivls", set()))
    ffi.set_source(output.stem, None)
    ffi.compile(tmpdir=str(output.parent))
    output.touch()  # cffi leaves an unchanged file with its old date


if __name__ == "__main__":
    main()
