"""The second sweep's table of true values, which extrapolation.py writes."""

from dataclasses import dataclass
from pathlib import Path

from catalogue import Case

TABLE = Path(__file__).with_name("references.tsv")
HEADER = """\
# Written by extrapolation.py. The uncertainty is in the measure of Reference.error.
# A problem is left out of the sweep if that is more than a fifth of its accuracy.
# number\tfingerprint\tuncertainty\tmax |u|\tergodic constant, or 0\tu at each probe
"""
MARGIN = 5


@dataclass
class Reference:
    uncertainty: float
    largest: float
    constant: float
    values: list[float]

    def error(self, constant: float, values: list[float]) -> float:
        """Over max |u|. That of the constant is absolute, since f is then about 1."""
        at_probes = max(abs(a - b) for a, b in zip(values, self.values, strict=True))
        return max(at_probes / self.largest, abs(constant - self.constant))

    def of_probes(self, constant: float) -> "Reference":
        """Under a goal of the probes, errors are over the largest, and any constant will do."""
        highest = max(abs(value) for value in self.values)
        return Reference(self.uncertainty * self.largest / highest, highest, constant, self.values)

    def serves(self, case: Case) -> bool:
        return MARGIN * self.uncertainty <= case.accuracy

    def row(self, case: Case) -> str:
        numbers = (f"{value:.7g}" for value in (self.largest, self.constant, *self.values))
        return "\t".join([str(case.number), case.fingerprint(), f"{self.uncertainty:.1e}",
                          *numbers])


def read_reference(case: Case) -> Reference:
    key = f"{case.number}\t{case.fingerprint()}\t"
    for line in TABLE.read_text().splitlines():
        if line.startswith(key):
            uncertainty, largest, constant, *values = map(float, line.split("\t")[2:])
            return Reference(uncertainty, largest, constant, values)
    raise LookupError(f"{TABLE.name} has no row for problem {case.number} as it is now drawn: "
                      "run extrapolation.py")
