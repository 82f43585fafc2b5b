"""Holds the Python package to release 2.

frozen/python/names.json lists what was public then. A class has its `bases`, and a function or a
method its `positional` parameters, its `keywords`, and those of both that are `required`. Members
that a public base class has are listed under that. Later releases may add to all of it.

frozen/python/every_name.py runs while the package notes what it uses, which must be all of those.
"""

import ast
import functools
import inspect
import json
import runpy
import sys
import unittest
from pathlib import Path
from typing import Any, Callable

import nondivls

FROZEN = Path(__file__).resolve().parent / "frozen/python"
SCRIPT = FROZEN / "every_name.py"
NAMES: dict[str, dict[str, Any]] = json.loads((FROZEN / "names.json").read_text(encoding="utf-8"))

used: set[str] = set()  # as "Mesh.box" and "Mesh.box(cells)"


def find(name: str) -> Any:
    return functools.reduce(getattr, name.split("."), nondivls)


def is_called_by_script() -> bool:
    return sys._getframe(2).f_code.co_filename == str(SCRIPT)


def watch_calls(name: str) -> None:
    path, _, member = name.rpartition(".")
    owner = find(path) if path else nondivls
    original = inspect.getattr_static(owner, member)
    is_of_class = isinstance(original, classmethod)
    function: Callable[..., Any] = original.__func__ if is_of_class else original

    @functools.wraps(function)
    def watched(*arguments: Any, **keywords: Any) -> Any:
        if is_called_by_script():
            given = NAMES[name]["positional"][:len(arguments) - bool(path)]
            used.update([name], (f"{name}({parameter})" for parameter in (*given, *keywords)))
        return function(*arguments, **keywords)

    setattr(owner, member, classmethod(watched) if is_of_class else watched)


def watch_attributes(name: str) -> None:
    def watched(instance: Any, member: str) -> Any:
        if is_called_by_script():
            used.update(f"{kind.__name__}.{member}" for kind in type(instance).__mro__)
        return object.__getattribute__(instance, member)

    setattr(find(name), "__getattribute__", watched)


def watch_package() -> None:
    for name, facts in NAMES.items():
        if "positional" in facts:
            watch_calls(name)
    for name in {name.partition(".")[0] for name in NAMES if "." in name}:
        watch_attributes(name)
    # Classes and constants are only named, so the script's text shows their use.
    used.update(node.attr for node in ast.walk(ast.parse(SCRIPT.read_bytes()))
                if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "nd"
                and "positional" not in NAMES[node.attr])


class Package(unittest.TestCase):
    def check_signature(self, name: str, facts: dict[str, Any]) -> None:
        """Old calls still fit: by position or by name, with all arguments or with the fewest."""
        function = find(name)
        signature = inspect.signature(function)
        instance = [None] if "." in name and not inspect.ismethod(function) else []
        start = len(instance)
        positional = facts["positional"]
        self.assertEqual(list(signature.parameters)[start:start + len(positional)], positional)
        self.assertEqual(set(facts["keywords"]) - set(signature.parameters), set())
        signature.bind(*instance, *positional, **dict.fromkeys(facts["keywords"]))
        signature.bind(*instance, **dict.fromkeys(positional + facts["keywords"]))
        signature.bind(*instance, **dict.fromkeys(facts["required"]))

    def test_names_and_signatures_stay(self) -> None:
        for name, facts in NAMES.items():
            with self.subTest(name):
                if name.isidentifier() and name != "__version__":
                    self.assertIn(name, nondivls.__all__)
                if "positional" in facts:
                    self.check_signature(name, facts)
                if "bases" in facts:
                    bases = {base.__name__ for base in find(name).__mro__}
                    self.assertEqual(set(facts["bases"]) - bases, set())

    def test_the_script_passes_and_uses_everything(self) -> None:
        watch_package()
        runpy.run_path(str(SCRIPT), run_name="__main__")
        parameters = {f"{name}({parameter})" for name, facts in NAMES.items()
                      for parameter in facts.get("positional", []) + facts.get("keywords", [])}
        self.assertEqual(sorted({*NAMES, *parameters} - used), [])


if __name__ == "__main__":
    unittest.main()
