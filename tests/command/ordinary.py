"""The problems that a newcomer tries first, and a way to run the command on them.

The true values in data/ordinary.tsv come from formulas and series, and on the polygons from
Galerkin elements of degree 4 on graded meshes. That of flat-sides and flat-units comes from
adaptive runs of this method, and is good to about 5e-4. A tolerance is relative, and `alarm` means
that a plain solve need only know that it is doubtful.
"""

import csv
import json
import os
import subprocess
import unittest
from pathlib import Path
from typing import Any

with open(Path(__file__).resolve().parents[1] / "data/ordinary.tsv", encoding="utf-8") as table:
    ROWS = {row["name"]: row for row in csv.DictReader(table, delimiter="\t")}


class OrdinaryCase(unittest.TestCase):
    def results(self, line: str, ranks: int = 1, status: int = 0) -> Any:
        """The JSON, with the lines of the warnings under `warnings`."""
        launcher = [os.environ["MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
        done = subprocess.run([*launcher, os.environ["NONDIVLS"], *line.split(), "--json"],
                              text=True, cwd=os.environ["MESH_DIR"], capture_output=True,
                              timeout=900)
        self.assertEqual(done.returncode, status, f"{line}\n{done.stdout}{done.stderr}")
        warnings = [text for text in done.stderr.splitlines() if "nondivls: warning" in text]
        return json.loads(done.stdout) | {"warnings": warnings}

    def run_row(self, name: str, flags: str = "", ranks: int = 1, status: int = 0) -> Any:
        """The same, with the error at the probe under `miss`, and that over u under `share`."""
        row = ROWS[name]
        found = self.results(f"{row['words']} --probe={row['probe']} {flags}", ranks, status)
        miss = abs(found["probes"][0] - float(row["true"]))
        return found | {"miss": miss, "share": miss / abs(float(row["true"]))}

    def check_plain(self, name: str) -> None:
        found = self.run_row(name)
        doubts = [text for text in found["warnings"] if "doubtful" in text]
        self.assertEqual(len(doubts), found["doubtful"])
        if ROWS[name]["tolerance"] == "alarm":
            self.assertTrue(found["doubtful"])
            self.assertRegex(doubts[0], r"near \(.*--accuracy")
        else:
            self.assertLessEqual(found["share"], float(ROWS[name]["tolerance"]))
            # The long box is right at its probe, but its cells are far too long at its ends.
            self.assertEqual(found["doubtful"], name == "long-box")

    def check_reached(self, found: Any, accuracy: float) -> None:
        self.assertEqual((found["stop"], found["doubtful"], found["warnings"]),
                         ("accuracy", False, []))
        self.assertLessEqual(found["relative_error"], accuracy)
