"""A test case that runs the command in a folder of its own."""

import json
import os
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any


class Driver(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)

    def call(self, line: str, ranks: int = 1, status: int = 0) -> subprocess.CompletedProcess[str]:
        launcher = [os.environ["MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
        done = subprocess.run([*launcher, os.environ["NONDIVLS"], *shlex.split(line)], text=True,
                              cwd=self.folder, capture_output=True, timeout=300)
        self.assertEqual(done.returncode, status, f"{line}\n{done.stdout}{done.stderr}")
        return done

    def results(self, line: str, ranks: int = 1, warning: str = "", status: int = 0) -> Any:
        """The JSON of a run that gives just this warning."""
        done = self.call(f"{line} --json", ranks, status)
        self.assertEqual(done.stderr.count("warning"), bool(warning), done.stderr)
        self.assertIn(warning, done.stderr)
        return json.loads(done.stdout)

    def refuses(self, cases: dict[str, str]) -> None:
        for line, words in cases.items():
            done = self.call(line, status=2)
            self.assertIn(words, done.stderr, line)
            self.assertEqual(done.stdout, "")
