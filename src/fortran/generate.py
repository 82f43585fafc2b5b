"""Usage: generate.py INCLUDE_FOLDER OUTPUT.f90

Turns nondivls.h into the module for Fortran, by filling the gaps of nondivls.f90.in.
"""

import re
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

NUMBERS = {"int": "integer(c_int)", "int32_t": "integer(c_int32_t)",
           "uint32_t": "integer(c_int32_t)", "int64_t": "integer(c_int64_t)",
           "uint64_t": "integer(c_int64_t)", "double": "real(c_double)", "bool": "logical(c_bool)",
           "char": "character(kind=c_char)"}
# C does not say whether a pointer to an output is one to an array. Those of these names are.
OUTPUT_ARRAYS = {"coordinates", "density", "errors", "grad_sigma", "images", "inside", "marked",
                 "preimages", "sigma", "slopes", "solutions", "u", "values"}
LINE_LENGTH = 98

INCLUDE = re.compile(r'^#include "(\w+\.h)"', re.MULTILINE)
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
CONSTANT = re.compile(r"(?:^#define |^ +)(NDLS_\w+)(?: = | +\(?)(-?\d+)", re.MULTILINE)
ENUM = re.compile(r"typedef enum (\w+) \{")
STRUCT = re.compile(r"typedef struct (\w+) \{(.*?)\}", re.DOTALL)
CALLBACK = re.compile(r"typedef (\w+ )\(\*(\w+)\)\((.*?)\);", re.DOTALL)
FUNCTION = re.compile(r"^NDLS_API ([^(]*?)(\w+)\((.*?)\);", re.MULTILINE | re.DOTALL)
VARIABLE = re.compile(r"(const )?(\w+)\s+((?:\*|const |\s)*)(\w+)((?:\[\d+\])*)")


@dataclass
class Variable:
    """A declaration of C, such as `const double *x[3]`."""

    is_const: bool
    base: str
    pointers: str
    name: str
    sizes: list[str]

    @staticmethod
    def parse(text: str) -> "Variable":
        match = VARIABLE.fullmatch(text.strip())
        if not match:
            sys.exit(f"generate.py cannot read the declaration `{text.strip()}`")
        const, base, pointers, name, sizes = match.groups()
        return Variable(bool(const), base, pointers, name, re.findall(r"\d+", sizes))

    @property
    def is_string(self) -> bool:
        return self.base == "char"


@dataclass
class Signature:
    name: str
    result: Variable
    arguments: list[Variable]

    @staticmethod
    def parse(result: str, name: str, arguments: str) -> "Signature":
        return Signature(name, Variable.parse(result + "outcome"),
                         [Variable.parse(text) for text in arguments.split(",") if text != "void"])

    @property
    def is_subroutine(self) -> bool:
        return self.result.base == "void" and not self.result.pointers

    @property
    def has_strings(self) -> bool:
        return any(variable.is_string for variable in [self.result, *self.arguments])

    def frame(self, name: str, suffix: str, body: list[str]) -> list[str]:
        kind = "subroutine" if self.is_subroutine else "function"
        names = ", ".join(argument.name for argument in self.arguments)
        result = "" if self.is_subroutine else " result(outcome)"
        return [f"{kind} {name}({names}){result}{suffix}", *indent(body), f"end {kind}"]


def indent(lines: list[str]) -> list[str]:
    return ["  " + line for line in lines]


def read_header(header: Path, seen: set[Path]) -> str:
    """Its declarations, after those of the headers that it includes."""
    if header in seen:
        return ""
    seen.add(header)
    text = COMMENT.sub("", header.read_text("utf-8"))
    earlier = [read_header(header.with_name(name), seen) for name in INCLUDE.findall(text)]
    return "".join(earlier) + text


class Module:
    def __init__(self, text: str) -> None:
        self.constants = dict(CONSTANT.findall(text))
        self.numbers = NUMBERS | {name: NUMBERS["int"] for name in ENUM.findall(text)}
        self.structs = {name: [Variable.parse(member) for member in body.split(";")[:-1]]
                        for name, body in STRUCT.findall(text)}
        self.callbacks = {found[1]: Signature.parse(*found) for found in CALLBACK.findall(text)}
        self.functions = [Signature.parse(*found) for found in FUNCTION.findall(text)]

    def type_of(self, base: str) -> str:
        if base in self.callbacks:
            return "type(c_funptr)"
        return f"type({base})" if base in self.structs else self.numbers[base]

    def value(self, variable: Variable) -> str:
        """Declares a member or a result. Indices are in the opposite order to C's."""
        kind = "type(c_ptr)" if variable.pointers else self.type_of(variable.base)
        shape = f"({', '.join(reversed(variable.sizes))})" if variable.sizes else ""
        return f"{kind} :: {variable.name}{shape}"

    def argument(self, variable: Variable, optional: str) -> str:
        """Declares an argument. `optional` is the attribute of those that C takes as pointers."""
        base, name, depth = variable.base, variable.name, variable.pointers.count("*")
        if depth == 0 and base in self.callbacks:
            return f"procedure({base}){optional} :: {name}"
        if depth == 0:
            return f"{self.type_of(base)}, value :: {name}"
        if depth == 1 and base not in self.numbers | self.structs | self.callbacks:
            return f"type(c_ptr), value :: {name}"
        kind = self.type_of(base) if depth == 1 else "type(c_ptr)"
        is_input = variable.is_const if depth == 1 else "const" in variable.pointers
        is_array = base not in self.structs and (is_input or name in OUTPUT_ARRAYS)
        return f"{kind}{', intent(in)' * is_input}{optional} :: {name}{'(*)' * is_array}"

    def interface(self, signature: Signature, name: str, binding: str, optional: str) -> list[str]:
        body = ["import", *(self.argument(variable, optional) for variable in signature.arguments)]
        body += [] if signature.is_subroutine else [self.value(signature.result)]
        return signature.frame(name, f" bind(c{binding})", body)

    def name_of(self, function: Signature) -> str:
        """Fortran ignores case, so a getter may have the name of a constant."""
        if function.name.upper() not in self.constants:
            return function.name
        return re.sub(r"^(ndls_[a-z]+)_", r"\1_get_", function.name)

    def direct(self, function: Signature) -> list[str]:
        name = "c_" + function.name if function.has_strings else self.name_of(function)
        return self.interface(function, name, f', name="{function.name}"', ", optional")

    def with_strings(self, function: Signature) -> list[str]:
        """A procedure around the one of C, which takes and gives the strings of Fortran."""
        declarations, copies, passed = [], [], []
        for variable in function.arguments:
            name = variable.name
            passed.append("c_" * variable.is_string + name)
            if variable.is_string:
                declarations += [f"character(*), intent(in), optional :: {name}",
                                 f"character(kind=c_char), allocatable :: c_{name}(:)"]
                copies.append(f"if (present({name})) c_{name} = terminated({name})")
            else:
                declarations.append(self.argument(variable, ", optional"))
        call = f"c_{function.name}({', '.join(passed)})"
        if function.is_subroutine:
            ending = [*copies, f"call {call}"]
        elif function.result.is_string:
            ending = ["character(:), allocatable :: outcome", *copies,
                      f"outcome = ndls_string({call})"]
        else:
            ending = [self.value(function.result), *copies, f"outcome = {call}"]
        return function.frame(self.name_of(function), "", declarations + ending)

    def parts(self) -> dict[str, list[str]]:
        wrapped = [function for function in self.functions if function.has_strings]
        return {
            "constants": [f"integer(c_int), parameter :: {name} = {value}"
                          for name, value in self.constants.items()],
            "types": [line for name, members in self.structs.items() for line in (
                f"type, bind(c) :: {name}", *indent(list(map(self.value, members))), "end type")],
            "callbacks": [line for name, callback in self.callbacks.items()
                          for line in self.interface(callback, name, "", "")],
            "functions": [line for function in self.functions for line in self.direct(function)],
            "private": [f"private :: c_{function.name}" for function in wrapped],
            "wrappers": [line for function in wrapped for line in self.with_strings(function)]}


def continued(line: str, margin: str) -> str:
    return " &\n".join(textwrap.wrap(line, LINE_LENGTH, initial_indent=margin,
                                     subsequent_indent=margin + " " * 6))


def main() -> None:
    include, output = map(Path, sys.argv[1:])
    parts = Module(read_header(include / "nondivls/nondivls.h", set())).parts()
    template = Path(__file__).with_name("nondivls.f90.in").read_text("utf-8")
    output.write_text(re.sub(
        r"^( *)@(\w+)@$", lambda gap: "\n".join(continued(line, gap[1]) for line in parts[gap[2]]),
        template, flags=re.MULTILINE), "utf-8")


if __name__ == "__main__":
    main()
