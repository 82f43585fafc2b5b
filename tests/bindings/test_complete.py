"""Nothing is left out of the getters, the references and the wrappers for C++."""

import re
import unittest
from pathlib import Path

HEADERS = Path(__file__).resolve().parents[2] / "include/nondivls"
COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
# These take the arrays of a mesh to be, which are no settings.
WITHOUT_GETTER = {"ndls_mesh_builder_set_vertices", "ndls_mesh_builder_set_cells"}


def code(pattern: str) -> str:
    return COMMENT.sub("", "".join(path.read_text("utf-8") for path in HEADERS.rglob(pattern)))


FUNCTIONS = set(re.findall(r"^NDLS_API [^(]*\b(ndls_\w+)\(", code("*.h"), re.MULTILINE))


class Complete(unittest.TestCase):
    def assert_all_in(self, wanted: set[str], found: set[str]) -> None:
        self.assertGreater(len(wanted), 10)
        self.assertEqual(sorted(wanted - found), [])

    def test_each_setter_has_a_getter(self) -> None:
        setters = {name for name in FUNCTIONS if "_set_" in name} - WITHOUT_GETTER
        self.assert_all_in({name.replace("_set_", "_") for name in setters}, FUNCTIONS)

    def test_each_handle_is_counted(self) -> None:
        handles = re.findall(r"typedef struct (\w+) \1;", code("*.h"))
        self.assert_all_in({f"{handle}_{verb}" for handle in handles
                            for verb in ("retain", "destroy")}, FUNCTIONS)

    def test_each_function_has_a_wrapper(self) -> None:
        self.assert_all_in(FUNCTIONS, set(re.findall(r"\bndls_\w+", code("*.hpp"))))


if __name__ == "__main__":
    unittest.main()
