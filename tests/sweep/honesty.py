"""How the reported relative error compares with the true one, for both sweeps."""

import math
import statistics
from dataclasses import dataclass

LEAST_RATIO = 0.5
MOST_MEDIAN = 3
CLEAR = 2  # An error below this many uncertainties of the true values says nothing.


@dataclass
class Estimate:
    """All three are shares of the same size."""

    number: int
    reported: float
    true: float
    uncertainty: float

    @property
    def tells(self) -> bool:
        return max(self.reported, self.true) > CLEAR * self.uncertainty

    @property
    def ratio(self) -> float:
        return self.reported / max(self.true, self.uncertainty)

    @property
    def is_too_low(self) -> bool:
        return self.reported < LEAST_RATIO * (self.true - self.uncertainty)


def judge_estimates(estimates: list[Estimate], has_goal: bool) -> list[str]:
    """Prints the figures of results that are not doubtful, and gives the targets that they miss.

    Without a goal the estimate is of the largest error anywhere, which the probes may not meet. The
    median is then only a bound.
    """
    telling = [each for each in estimates if math.isfinite(each.true) and each.tells]
    if not telling:
        return []
    least = min(telling, key=lambda each: each.ratio)
    median = statistics.median(each.ratio for each in telling)
    print(f"relative_error over the true error at the probes, on the {len(telling)} problems whose "
          f"true values can tell: least {least.ratio:.2f} (problem {least.number}), "
          f"median {median:.2f}")
    low = " ".join(str(each.number) for each in telling if each.is_too_low)
    return ([f"no estimate is under {LEAST_RATIO} of the error, but see {low}"] * bool(low) +
            [f"the median is under {MOST_MEDIAN}"] * (has_goal and median >= MOST_MEDIAN))
