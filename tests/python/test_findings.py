"""The reasons for doubt, as Python shows them."""

import nondivls as nd
import pytest


def test_findings_follow_a_solution_that_is_no_longer_checked() -> None:
    mesh = nd.Mesh.box((0, 0), (1, 1), cells=8)
    sound = nd.solve(mesh, f=1)
    assert sound.checked and sound.findings == []
    assert not nd.Solution.interpolate(mesh, 1).checked
    with pytest.warns(nd.DoubtfulWarning) as warned:
        u = nd.solve(mesh, f=1, free=1)
    free, = (each for each in u.findings if each.cause == "free_side")
    assert free.lasting and free.place[0] == 0 and len(free.place) == 2
    assert free.message in [str(each.message) for each in warned]
    moved = u.transfer(mesh, degree=3)
    assert moved.doubtful and not moved.checked
    assert [each.message for each in moved.findings] == [each.message for each in u.findings]


def test_the_method_is_chosen_and_told() -> None:
    mesh = nd.Mesh.box((0, 0), (1, 1), cells=8)
    # Near a resonance, where the true value is 2.1823.
    with pytest.warns(nd.DoubtfulWarning):
        assert nd.solve(mesh, c=-19, f=1).method == "least-squares"
    u = nd.solve(mesh, c=-19, f=1, degree=3, method="galerkin")
    assert u.method == "galerkin" and u((0.5, 0.5)) == pytest.approx(2.1823, abs=1e-3)
    assert nd.solve(mesh, f=1, accuracy=1e-2).method == "galerkin"
    assert nd.solve(mesh, f=1, accuracy=1e-2, method="least-squares").method == "least-squares"
    assert nd.Solution.interpolate(mesh, 1).method is None
    with pytest.raises(nd.ArgumentError, match="least-squares"):
        nd.solve(mesh, f=1, method="ritz")
