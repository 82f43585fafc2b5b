"""The table of true values, which galerkin.py writes."""

from dataclasses import dataclass
from pathlib import Path

from problems import Problem

TABLE = Path(__file__).with_name("truth.tsv")
HEADER = """\
# Written by galerkin.py. The eigenvalue is the first of -A:D2, and sets the scale of c.
# The uncertainty is the largest change at a probe between the last two resolutions, over max |u|.
# number\tfingerprint\teigenvalue\tuncertainty\tmax |u|\tu at each probe
"""


@dataclass
class Truth:
    eigenvalue: float
    uncertainty: float
    largest: float
    values: list[float]

    def row(self, problem: Problem) -> str:
        return "\t".join([str(problem.number), problem.fingerprint(), repr(self.eigenvalue),
                          f"{self.uncertainty:.0e}",
                          *(f"{value:.5g}" for value in (self.largest, *self.values))])


def read_truth(problem: Problem) -> Truth:
    key = f"{problem.number}\t{problem.fingerprint()}\t"
    for line in TABLE.read_text().splitlines():
        if line.startswith(key):
            eigenvalue, uncertainty, largest, *values = map(float, line.split("\t")[2:])
            return Truth(eigenvalue, uncertainty, largest, values)
    raise LookupError(f"{TABLE.name} has no row for problem {problem.number} as it is now drawn: "
                      "run galerkin.py")
