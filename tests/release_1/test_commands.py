"""Usage: test_commands.py RELEASE

Runs the command lines of tests/RELEASE/frozen/commands.json.

Each has its exit `status`, and may name the `ranks` to run on, the stored files that it `needs` a
copy of, the files that it `writes`, and a pattern for its `json`. A pattern is a value, the name of
a type, an interval, a list or object of patterns, or one for `each` entry of a list. An object may
have more keys than its pattern.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

FROZEN = Path(__file__).resolve().parent.parent / sys.argv[1] / "frozen"
TYPES = {"integer": (int,), "number": (int, float), "string": (str,), "boolean": (bool,)}


class Commands(unittest.TestCase):
    def match(self, value: Any, pattern: Any, place: str) -> None:
        if isinstance(pattern, dict) and "near" in pattern:
            self.assertAlmostEqual(value, pattern["near"], delta=pattern["within"], msg=place)
        elif isinstance(pattern, dict) and "each" in pattern:
            self.match(value, [pattern["each"]] * max(len(value), 1), place)
        elif isinstance(pattern, dict):
            for key, part in pattern.items():
                self.assertIn(key, value, place)
                self.match(value[key], part, f"{place}.{key}")
        elif isinstance(pattern, list):
            self.assertEqual(len(value), len(pattern), place)
            for index, part in enumerate(pattern):
                self.match(value[index], part, f"{place}[{index}]")
        elif pattern in TYPES:
            self.assertIn(type(value), TYPES[pattern], place)
        else:
            self.assertEqual((type(value), value), (type(pattern), pattern), place)

    def check(self, case: dict[str, Any], ranks: int, folder: Path) -> None:
        for name in case.get("needs", []):
            shutil.copyfile(FROZEN / "files" / name, folder / name)
        launcher = [os.environ["MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
        words = [word.replace("{files}", str(FROZEN / "files"))
                 for word in shlex.split(case["line"])]
        run = subprocess.run([*launcher, os.environ["NONDIVLS"], *words], cwd=folder,
                             capture_output=True, encoding="utf-8", timeout=300, check=False)
        self.assertEqual(run.returncode, case["status"], run.stderr)
        self.assertTrue(run.stderr if case["status"] else run.stdout)
        if "json" in case:
            self.match(json.loads(run.stdout), case["json"], "json")
        for name in case.get("writes", []):
            self.assertTrue((folder / name).is_file(), name)

    def test_command_lines(self) -> None:
        for case in json.loads((FROZEN / "commands.json").read_text(encoding="utf-8")):
            for ranks in case.get("ranks", [1]):
                with self.subTest(case["line"], ranks=ranks), tempfile.TemporaryDirectory() as name:
                    self.check(case, ranks, Path(name))


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
