"""Usage: test_frozen.py RELEASE PROGRAM...

Checks that the frozen files of tests/RELEASE are as they were, and that the programs call every
function that this release added.
"""

import hashlib
import re
import subprocess
import sys
import unittest
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent
ROOT = TESTS.parent
RELEASE, *PROGRAMS = sys.argv[1:]
FOLDER = TESTS / RELEASE

# Those of SHA256SUMS. If a test of a release fails, mend the library: never these files or sums.
CHECKSUMS_OF_SUMS = {
    "release_1": "9aea14ce3770169d4cbafc6d293d428a863a680a4b535b50b681bcee731b81a3",
    "release_2": "536a4d84ee59bd179b9257c66f2f6a61759039a77c59a5d6d0618d95d9bde932",
}
# In the order of the releases.
FUNCTION_COUNTS = {"release_1": 155, "release_2": 186}


def checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def functions_of(release: str) -> set[str]:
    headers = "".join(path.read_text(encoding="utf-8")
                      for path in (TESTS / release / "frozen/include/nondivls").iterdir())
    return set(re.findall(r"^NDLS_API [^(]*\b(ndls_\w+)\(", headers, re.MULTILINE))


class Frozen(unittest.TestCase):
    def test_no_file_is_edited_added_or_lost(self) -> None:
        self.assertEqual(checksum(FOLDER / "SHA256SUMS"), CHECKSUMS_OF_SUMS[RELEASE])
        lines = (FOLDER / "SHA256SUMS").read_text().splitlines()
        sums = {ROOT / name: digest for digest, name in map(str.split, lines)}
        self.assertEqual([path for path, digest in sums.items() if checksum(path) != digest], [])
        present = {path for path in (FOLDER / "frozen").rglob("*") if path.is_file()}
        self.assertEqual(present - set(sums), set())

    def test_the_programs_call_every_new_function(self) -> None:
        declared, releases = functions_of(RELEASE), list(FUNCTION_COUNTS)
        self.assertEqual(len(declared), FUNCTION_COUNTS[RELEASE])
        added = declared.difference(*map(functions_of, releases[:releases.index(RELEASE)]))
        symbols = subprocess.check_output(["nm", "--dynamic", "--undefined-only", *PROGRAMS],
                                          text=True)
        called = set(re.findall(r" U (ndls_\w+)", symbols))
        self.assertEqual(added - called, set())
        self.assertEqual(called - declared, set())


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
