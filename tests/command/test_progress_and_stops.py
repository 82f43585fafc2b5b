"""What the command says while it runs, and about why it stopped."""

import contextlib
import json
import os
import pty
import re
import shlex
import subprocess
import unittest

SQUARE = "--box=0,0:1,1 --cells 4"
STATUS = r"\r +\d+ s: (mesh|space|inspection|assembly|setup|solve|estimate|output)"


def command(line: str) -> list[str]:
    return [os.environ["NONDIVLS"], "solve", *shlex.split(line)]


def in_pipes(line: str) -> tuple[str, str]:
    done = subprocess.run(command(line), capture_output=True, timeout=300)
    return done.stdout.decode(), done.stderr.decode()


def on_terminal(line: str) -> str:
    ours, theirs = pty.openpty()
    with subprocess.Popen(command(line), stdout=theirs, stderr=theirs):
        os.close(theirs)
        received = b""
        with contextlib.suppress(OSError):  # which is how a terminal ends
            while chunk := os.read(ours, 4096):
                received += chunk
    os.close(ours)
    return received.decode()


def screen(received: str) -> list[str]:
    """The lines that remain once each carriage return has had its effect."""
    lines = []
    for line in received.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part):]
        lines.append(shown.rstrip())
    return lines


class Progress(unittest.TestCase):
    def test_a_long_solve_shows_progress_on_a_terminal_only(self) -> None:
        # The problem grows until it is long on this machine.
        for cells in (16, 64, 128, 180, 256, 360, 512, 720):
            line = f"--box=0,0:1,1 --cells {cells} --quadrature 30 --f 'sin(x)^cos(y)'"
            received = on_terminal(line)
            if re.search(STATUS, received):
                break
        self.assertRegex(received, STATUS)
        self.assertNotRegex(received, r"\r +0 s:")
        output, errors = in_pipes(line)
        self.assertEqual(errors, "")
        self.assertEqual([row for row in screen(received) if not row.startswith("seconds")],
                         [row for row in output.split("\n") if not row.startswith("seconds")])

    def test_accuracy_prints_a_row_for_each_step(self) -> None:
        output, rows = in_pipes(f"{SQUARE} --f 1 --accuracy 1e-4 --json")
        head, *table = (row.split() for row in rows.splitlines())
        history = json.loads(output)["history"]
        self.assertGreater(len(history), 1)
        self.assertEqual([row[head.index("relative_error")] for row in table],
                         [f"{step['relative_error']:.2e}" for step in history])


class Stops(unittest.TestCase):
    def test_each_reason_has_its_own_words(self) -> None:
        for flags, stop, words in (
                ("--f 1 --adapt-tolerance 1e-2", "tolerance", "estimator reached the tolerance"),
                ("--f 1 --adapt-unknowns 300", "unknowns", "too many unknowns"),
                ("--g 'x*y' --adapt-unknowns 9000", "precision", "the error .* double precision"),
                ("--f 1 --accuracy 1e-2", "accuracy", "reached the accuracy"),
                ("--f 1 --accuracy 1e-9 --adapt-unknowns 300", "unknowns", "too many unknowns")):
            self.assertEqual(json.loads(in_pipes(f"{SQUARE} {flags} --json")[0])["stop"], stop)
            self.assertRegex(in_pipes(f"{SQUARE} {flags}")[0], f"\nstopped .*{words}")


if __name__ == "__main__":
    unittest.main()
