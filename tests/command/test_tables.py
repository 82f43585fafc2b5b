"""Tables in formulas: their files, and what coarse meshes make of their pixels."""

import json
import struct
import unittest
import zlib
from typing import Any, Optional

import numpy as np
from driver import Driver

SQUARE = "--box 0,0:1,1"
SIDE, PIXEL = 512, (170, 301)
CENTRE = tuple((index + 0.5) / SIDE for index in PIXEL)
FAR = (0.8, 0.2)
PROBES = f"--probe {FAR[0]},{FAR[1]} --probe {CENTRE[0]},{CENTRE[1]}"
METHODS = ("least-squares", "galerkin")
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


def poisson(pixels: Any, *points: tuple[float, ...], modes: int = 400) -> list[float]:
    """−Δu = pixels on the unit square, by a sine series."""
    k = np.pi * np.arange(1, modes + 1)
    means = -np.diff(np.cos(np.outer(k, np.linspace(0, 1, len(pixels) + 1)))) / k[:, None]
    weights = 4 * means @ pixels @ means.T / np.add.outer(k**2, k**2)
    return [np.sin(k * x) @ weights @ np.sin(k * y) for x, y in points]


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


class Pixels(Driver):
    def setUp(self) -> None:
        super().setUp()
        self.dot = np.zeros((SIDE, SIDE))
        self.dot[PIXEL] = SIDE**2
        np.save(self.folder / "dot.npy", self.dot)
        self.line = f"{SQUARE} --table 'r = dot.npy constant' {PROBES}"

    def table(self, values: Any, suffix: str = "constant") -> str:
        np.save(self.folder / "k.npy", values)
        return f"--table 'k = k.npy {suffix}'"

    def test_one_pixel_of_f(self) -> None:
        true = poisson(self.dot, FAR, CENTRE, modes=1500)
        plain = [self.results(f"solve {self.line} --cells 4 --f 'r(x, y)' --method galerkin", ranks,
                              "doubtful")["probes"] for ranks in (1, 3)]
        self.assertAlmostEqual(plain[0][0] / true[0], 1, delta=0.01)
        np.testing.assert_allclose(plain[1], plain[0], rtol=1e-8)
        for method in METHODS:
            found = self.results(f"solve {self.line} --cells 4 --f 'r(x, y)' --method {method} "
                                 "--accuracy 2e-3")
            np.testing.assert_allclose(found["probes"], true, atol=2e-3 * true[1])

    def test_one_pixel_of_c(self) -> None:
        """It takes out c u, and u is about even on it. Its mean there is 1.02 for a unit source."""
        free, dip = poisson(np.ones((1, 1)), FAR, CENTRE), poisson(self.dot, FAR)[0]
        for method in METHODS:
            found = self.results(f"solve {self.line} --cells 4 --f 1 --c 'r(x, y)' "
                                 f"--method {method} --accuracy 3e-3")
            self.assertAlmostEqual(found["probes"][0], free[0] - dip * free[1] / 2.02, delta=5e-5)

    def test_the_mass_is_exact(self) -> None:
        """With closed sides, all of it stays, and spreads evenly."""
        closed = f"solve {self.line} --cells 4 --neumann 'all: 0' --method galerkin --json"
        for data in ("--initial '1e-30*r(x, y)' --time 20 --steps 40",
                     "--f '1e-30*r(x, y)' --A 1e7,0,0,1e7 --c 1"):
            found = json.loads(self.call(f"{closed} {data}").stdout)
            np.testing.assert_allclose(found["probes"], 1e-30, rtol=1e-5)

    def test_one_voxel(self) -> None:
        voxel = np.zeros((40, 40, 40))
        voxel[7, 20, 31] = 40**3
        found = self.results(f"solve --box 0,0,0:1,1,1 --cells 2 {self.table(voxel)} --c 1 "
                             "--f 'k(x, y, z)' --A 1e7,0,0,0,1e7,0,0,0,1e7 --neumann 'all: 0' "
                             "--method galerkin --probe .5,.5,.5")
        self.assertAlmostEqual(found["probes"][0], 1, delta=1e-5)

    def test_one_pixel_of_the_initial_value(self) -> None:
        k = np.pi * np.arange(1, 50)
        true = 4 * np.prod([np.sin(k * x)**2 @ np.exp(-0.02 * k**2) for x in CENTRE])
        found = self.results(f"solve {self.line} --cells 4 --initial 'r(x, y)' --time .02 "
                             "--accuracy 1e-2")
        self.assertAlmostEqual(found["probes"][1] / true, 1, delta=1e-2)

    def test_one_entry_on_a_side(self) -> None:
        spike = np.zeros(100001)
        spike[12345] = 1
        line = f"solve {SQUARE} --cells 12 {self.table(spike, '')}"
        self.results(f"{line} --g '1 + k(x)'", warning="doubtful")
        found = self.results(f"{line} --g '1 + k(x)*(y < .5)' --accuracy 3e-2 --probe .12345,0")
        self.assertAlmostEqual(found["probes"][0], 2, delta=0.06)
        found = self.results(f"{line} --neumann 'all: 0' --neumann '3: 1e5*k(x)' --c 1e-7 "
                             "--method galerkin --probe .5,.5")
        self.assertAlmostEqual(found["probes"][0] / 1e7, 1, delta=1e-4)

    def test_one_pixel_is_doubtful_for_other_equations(self) -> None:
        for line in (f"solve {self.line} --cells 16 --f 1 --obstacle '1e-6*r(x, y)'",
                     f"monge-ampere {self.line} --cells 4 --f '1 + .1*r(x, y)' --g '(x^2 + y^2)/2'",
                     f"hjb {self.line} --cells 8 --controls 'a = 0:1:2' --maximize "
                     "--f '1 + a*r(x, y)'",
                     f"transport {self.line} --cells 4 --source '1 + .1*r(x, y)' "
                     "--target-box 0,0:1,1"):
            self.results(line, warning="doubtful")

    def test_a_rough_diffusion_acts_by_its_harmonic_mean(self) -> None:
        a = np.where(np.random.default_rng(1).random((64, 64)) < 0.5, 1.0, 10.0)
        found = self.results(f"solve {SQUARE} --cells 16 {self.table(a)} --f 1 --method galerkin "
                             f"--A 'k(x, y), 0, 0, k(x, y)' {PROBES}")
        np.testing.assert_allclose(found["probes"], poisson(1 / a, FAR, CENTRE), rtol=3e-3)

    def test_a_laminate_that_no_mean_describes_is_doubtful(self) -> None:
        self.results(f"solve {SQUARE} --cells 16 {self.table(np.tile([.5, 1.5], 64))} --f 1 "
                     "--A 'k(x), 0, 0, 1'", warning="detail of a table")

    def test_a_linear_table_keeps_a_polynomial(self) -> None:
        x, y = np.meshgrid(np.linspace(0, 1, 12), np.linspace(0, 1, 9), indexing="ij")
        found = self.results(f"solve {SQUARE} --cells 3 {self.table(1 + x + 2 * y, '')} "
                             f"--A 'k(x, y), 0, 0, 1' --f '-2*(1 + x + 2y)' --g x^2 {PROBES}")
        np.testing.assert_allclose(found["probes"], [FAR[0]**2, CENTRE[0]**2], atol=1e-9)

    def test_arguments_that_are_not_coordinates(self) -> None:
        ring = np.zeros(400)
        ring[200] = 1
        found = self.results(f"solve --box=-1,-1:1,1 --cells 4 {self.table(ring, '@ 0:1')} --c 1 "
                             "--f 'k(hypot(x, y))' --A 1e7,0,0,1e7 --neumann 'all: 0' "
                             "--method galerkin --probe 0,0")
        self.assertAlmostEqual(found["probes"][0] / (2 * np.pi * 200 / 399**2 / 4), 1, delta=0.01)

    def test_one_entry_in_time(self) -> None:
        pulse = np.zeros(3000)
        pulse[1777] = 3000
        found = self.results(f"solve {SQUARE} --cells 1 {self.table(pulse, '@ 0:1 constant')} "
                             "--f 'k(t)' --neumann 'all: 0' --time 1 --steps 10 --probe .5,.5")
        self.assertAlmostEqual(found["probes"][0], 1, delta=1e-3)

    def test_a_resumed_series_notices_one_pixel(self) -> None:
        line = (f"solve {SQUARE} --cells 12 --table 'r = dot.npy' --f '1 + 1e-3*r(x, y)' "
                "--initial '1e-9*r(x, y)' --output u.xdmf --resume")
        self.call(f"{line} --time .1 --steps 4")
        self.assertNotIn("another", self.call(f"{line} --time .2 --steps 8").stderr)
        self.dot[400, 77] = SIDE**2
        np.save(self.folder / "dot.npy", self.dot)
        messages = self.call(f"{line} --time .3 --steps 12").stderr
        self.assertIn("differs in f", messages)
        self.assertIn("another initial value", messages)


if __name__ == "__main__":
    unittest.main()
