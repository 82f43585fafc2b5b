"""Usage: test_frozen.py PROGRAM...

Checks that the frozen files are as they were, and that the programs call every function.
"""

import hashlib
import re
import subprocess
import sys
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent

# That of SHA256SUMS. If a test of release 1 fails, mend the library: never these files or sums.
CHECKSUM_OF_SUMS = "9aea14ce3770169d4cbafc6d293d428a863a680a4b535b50b681bcee731b81a3"


def checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


class Frozen(unittest.TestCase):
    def test_no_file_is_edited_added_or_lost(self) -> None:
        self.assertEqual(checksum(HERE / "SHA256SUMS"), CHECKSUM_OF_SUMS)
        lines = (HERE / "SHA256SUMS").read_text().splitlines()
        sums = {ROOT / name: digest for digest, name in map(str.split, lines)}
        self.assertEqual([path for path, digest in sums.items() if checksum(path) != digest], [])
        present = {path for path in (HERE / "frozen").rglob("*") if path.is_file()}
        self.assertEqual(present - set(sums), set())

    def test_the_programs_call_every_function(self) -> None:
        headers = "".join(path.read_text(encoding="utf-8")
                          for path in (HERE / "frozen/include/nondivls").iterdir())
        declared = set(re.findall(r"^NDLS_API [^(]*\b(ndls_\w+)\(", headers, re.MULTILINE))
        self.assertEqual(len(declared), 155)
        symbols = subprocess.check_output(["nm", "--dynamic", "--undefined-only", *sys.argv[1:]],
                                          text=True)
        self.assertEqual(set(re.findall(r" U (ndls_\w+)", symbols)), declared)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
