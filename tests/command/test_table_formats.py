"""The files that --table reads."""

import json
import struct
import unittest
import zlib
from typing import Any, Optional

import numpy as np
from driver import Driver

SQUARE = "--box 0,0:1,1"
ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2),
         (0, 1, 1, 2))


def png(samples: Any, colour: int, depth: int = 8, interlaced: bool = False,
        extra: Optional[dict[bytes, bytes]] = None) -> bytes:
    """`samples` has the rows from the top."""
    def packed(row: Any) -> bytes:
        return (np.packbits(row) if depth == 1 else row.astype(f">u{depth // 8}")).tobytes()

    passes = [samples[y::dy, x::dx] for x, y, dx, dy in (ADAM7 if interlaced else [(0, 0, 1, 1)])]
    chunks = {b"IHDR": struct.pack(">IIBBBBB", samples.shape[1], samples.shape[0], depth, colour,
                                   0, 0, interlaced), **(extra or {}),
              b"IDAT": zlib.compress(b"".join(b"\0" + packed(row) for part in passes if part.size
                                              for row in part)), b"IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items())


class Files(Driver):
    def values(self, table: str, content: bytes, *calls: str, warning: str = "",
               ranks: int = 1) -> list[float]:
        """Those of the calls, as the values of u at the vertices of one side."""
        (self.folder / "file").write_bytes(content)
        g = " + ".join(f"(abs(x - {i}) < .5)*{call}" for i, call in enumerate(calls))
        probes = " ".join(f"--probe {i},0" for i in range(len(calls)))
        done = self.call(f"solve --box 0,0:8,1 --cells 8,1 --table 'k = file {table}' --g '{g}' "
                         f"{probes} --json", ranks)
        self.assertIn(warning, done.stderr)
        return list(json.loads(done.stdout)["probes"])

    def test_pictures_stand_upright_in_every_form(self) -> None:
        grey = np.array([[0, 51, 102], [153, 204, 255]])
        calls = "k(.5, 1.5)", "k(2.5, 1.5)", "k(.5, .5)", "k(1, 1)", "k(9, -9)"
        opaque = np.full_like(grey, 255)
        palette = {b"PLTE": np.repeat(grey.ravel(), 3).astype("u1").tobytes()}
        for content in (png(grey, 0), png(257 * grey, 0, 16, True), png(np.dstack([grey] * 3), 2),
                        png(np.arange(6).reshape(2, 3), 3, extra=palette),
                        png(np.dstack([grey, opaque]), 4, extra={b"gAMA": b"\0\1\x86\xa0"})):
            np.testing.assert_allclose(self.values("@ 0,0:3,2", content, *calls),
                                       [0, .4, .6, .4, 1], atol=1e-12)
        colours = png(np.array([[[255, 0, 0, 255], [0, 0, 0, 51]]]), 6)
        np.testing.assert_allclose(self.values("@ 0,0:2,1 constant", colours, "k(.9, 0)",
                                               "k(1.1, 0)", warning="as if on white"), [.299, .8])
        np.testing.assert_allclose(self.values("@ 0,0:2,1", png(np.array([[0, 1]]), 0, 1),
                                               "k(.75, 0)", ranks=2), [.25])

    def test_arrays_of_any_layout(self) -> None:
        array = np.arange(24).reshape(2, 3, 4) - 5
        for dtype, order in ("<f8", "C"), (">f4", "F"), ("<f2", "C"), (">i2", "C"), ("i1", "F"):
            np.save(self.folder / "a.npy", array.astype(dtype).copy(order))  # type: ignore
            found = self.values("@ 0,0,0:1,2,3", (self.folder / "a.npy").read_bytes(),
                                "k(0, 0, 1)", "k(1, 2, 0)", "k(.5, .5, .5)")
            np.testing.assert_allclose(found, [-4, 15, 3.5], atol=1e-12)

    def test_sheets_in_every_layout_and_dialect(self) -> None:
        for box, text in (("@ 0,0:2,1", "4,5.5,6\n1,2,3\n"),
                          ("", '\ufeffTitle;;;\r\n;0;1;2\r\n0;1;2;3\r\n1;4;"5,5";6\r\n;;;\r\n'),
                          ("", "k\ty\tx\n1\t0\t0\n2\t0\t1\n3\t0\t2\n6\t1\t2\n5.5\t1\t1\n4\t1\t0"),
                          ("", "# x y k\n0 0 1\n0 1 4\n\n1 0 2\n1 1 5.5\n\n2 0 3\n2 1 6\n")):
            np.testing.assert_allclose(self.values(box, text.encode(), "k(0, 0)", "k(1.5, 1)"),
                                       [1, 5.75])
        listed = "time,rate,note\n4,7,late\n1,3,\n0,1,first\n".encode("utf-16")
        np.testing.assert_allclose(self.values("", listed, "k(.5)", "k(2.5)", ranks=2), [2, 5])

    def test_faults_name_their_place(self) -> None:
        np.save(self.folder / "nan.npy", [[1, 2, 3], [4, 5, np.nan]])
        np.save(self.folder / "good.npy", np.eye(3))
        files = {"hole": "1,2,3\n4,,6\n", "gap": "x,y,k\n0,0,1\n0,1,1\n1,1,1\n",
                 "column": "1\n2\n\n4\n", "groups": 'x;k\n0;1,250\n1;2\n',
                 "swapped": "rate,time\n1,0\n3,1\n2,2\n", "names": ",a,b\n5,1,2\n6,3,4\n"}
        for name, text in files.items():
            (self.folder / name).write_text(text)
        (self.folder / "cut.png").write_bytes(png(np.eye(9), 0)[:50])
        line = f"solve {SQUARE} --cells 2 --time 1 --steps 1 --table 'k = %s' --f '%s'"
        self.refuses({line % (name, "k(x, y)"): words for name, words in {
            "nan.npy": "[1, 2] of the table is NaN", "hole": "line 2, column 2 is empty",
            "gap": "at (1, 0)", "column": "line 3 is empty", "groups": "1,250 on line 2",
            "swapped": "out of order on line 4", "names": "line 1 has names",
            "cut.png": "truncated", "good.npy @ 0:1": "has 2 axes"}.items()})
        self.refuses({line % ("good.npy", "k(x, t)"): "range of argument 2",
                      line % ("good.npy", "k(x)"): "takes 2 arguments"})


if __name__ == "__main__":
    unittest.main()
