"""Prints measurements beside their targets, and remembers those that miss."""
from typing import Sequence

missed: list[str] = []


def verdict(what: str, holds: bool) -> str:
    if not holds:
        missed.append(what)
    return "ok" if holds else "MISSED"


def row(what: str, value: float, relation: str, target: float, detail: str) -> None:
    holds = value >= target if relation == ">=" else value <= target
    print(f"{what:<66} {value:6.3g} {relation} {target:<4g} {verdict(what, holds):<6} {detail}",
          flush=True)


class Table:
    """In Markdown, to be copied into the manual. Spaces after a heading widen its column."""

    def __init__(self, *headings: str) -> None:
        self.widths = [len(heading) for heading in headings]
        print()
        self.add(headings)
        self.add(["-" * width for width in self.widths])

    def add(self, cells: Sequence[str]) -> None:
        padded = (cell.ljust(width) for cell, width in zip(cells, self.widths, strict=True))
        print(f"| {' | '.join(padded)} |", flush=True)
