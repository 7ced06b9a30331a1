"""Figures over one parameter, on branches that are known in closed form."""

import io
from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import stroboscope as sb
from stroboscope import plots
from stroboscope.plots.names import symbol
from stroboscope.results import Profile

BOUND = sb.BranchEnd("bound", "")


@pytest.fixture
def ax():
    return Figure(figsize=(4.8, 3.4)).subplots()


def orbit_at(mu, heights, stable=True, multiplier=0.5):
    """An orbit without a model, constant at one of `heights` in each forcing period."""
    heights = np.atleast_1d(heights).astype(float)
    edges = np.arange(len(heights) + 1.0)
    nodes = np.tile(heights[:, None, None], (1, 4, 1))
    profile = Profile(edges, nodes, np.zeros(1, bool), np.ones(len(heights), bool))
    spectrum = np.array([multiplier], complex)
    described = ("I",), ("I",), {"mu": mu}, len(heights), edges[-1], stable, sb.Settings()
    return sb.Orbit(*described, spectrum, profile, edges)


def branch_of(orbits, **marks):
    points = [
        sb.SpecialPoint(
            label[:2], label, "mu", orbits[k].params["mu"], orbits[k], 1, 0, (-1, 1), np.zeros(1)
        )
        for label, k in marks.items()
    ]
    return sb.Branch("mu", (-1, 1), orbits, points, (BOUND, BOUND), _marks=list(marks.values()))


def fold():
    """mu = I^2, stable for I > 0."""
    return branch_of([orbit_at(y * y, y, y > 0) for y in np.arange(-6, 7) / 6], LP1=6)


def lines(ax, style):
    drawn = (line for line in ax.lines if line.get_linestyle() == style)
    return [line.get_xydata() for line in drawn if len(line.get_xdata())]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_fold_is_smooth_and_changes_style_exactly_at_its_point(ax):
    assert plots.diagram(fold(), ax=ax) is ax
    (solid,), (dashed,) = lines(ax, "-"), lines(ax, "--")
    assert solid[0].tolist() == dashed[-1].tolist() == [0, 0]
    mu, y = np.vstack([dashed, solid]).T
    assert mu.min() == 0 and (np.diff(y) >= 0).all()
    # The polygon through these points is off by 1/144.
    assert np.abs(mu - y**2).max() < 1 / 144 / 5
    assert [(text.get_text(), text.xy) for text in ax.texts] == [("LP1", (0, 0))]
    assert (ax.get_xlabel(), legend(ax)) == (r"$\mu$", ["stable", "unstable"])


def test_a_jump_is_not_rounded(ax):
    plots.diagram(branch_of([orbit_at(m, m + 9 * (m > 0)) for m in np.linspace(-1, 1, 20)]), ax=ax)
    mu, y = lines(ax, "-")[0].T
    outside = np.abs(mu) >= 1 / 19
    assert y[outside] == pytest.approx((mu + 9 * (mu > 0))[outside])


def test_stability_between_two_points_with_no_orbit_between_them(ax):
    orbits = [orbit_at(mu, 1, multiplier=-1 if mu in (1, 2) else 0.5) for mu in range(4)]
    plots.diagram(branch_of(orbits, PD1=1, PD2=2), ax=ax)
    assert [line[[0, -1], 0].tolist() for line in lines(ax, "--")] == [[1, 2]]


@pytest.mark.parametrize(
    "measure, signs",
    [("x0", [1, -1]), ("min", [-1]), ("max", [1]), ("mean", [0]), (lambda o: 2 * o.x0[0], [2])],
)
def test_measures_of_a_doubled_branch(ax, measure, signs):
    doubled = branch_of([orbit_at(y * y, [y, -y]) for y in np.linspace(0, 1, 13)])
    plots.diagram(doubled, measure=measure, ax=ax)
    assert [line[-1, 1] for line in lines(ax, "-")] == pytest.approx(signs)
    assert "period 2" in legend(ax)


@pytest.mark.parametrize("least", [1e-3, 1e-19, 1e-250])
def test_a_log_axis_shows_the_zero_branch_below_the_least_value(ax, least):
    zero = branch_of([orbit_at(mu, 0) for mu in (0, 1)])
    tiny = branch_of([orbit_at(mu, least**mu) for mu in np.linspace(0, 1, 5)])
    plots.diagram(sb.Diagram("mu", (0, 1), [zero, tiny], []), log_y=True, ax=ax)
    ax.figure.savefig(io.BytesIO())
    places = ax.transData.transform([(0, y) for y in (0, least, least**0.5, 1)])
    foot, low, middle, top = ax.transAxes.inverted().transform(places)[:, 1]
    assert 0 < foot < low - 0.04 and top < 1
    assert middle == pytest.approx((low + top) / 2)
    assert 0 in ax.get_yticks()


@pytest.mark.parametrize("view", [(-1, 1), (-0.02, 1.5)])
def test_labels_of_coinciding_points_stay_apart_and_inside(ax, view):
    orbits = [orbit_at(mu, mu) for mu in [-1, *(1e-6 * np.arange(7)), 1]]
    plots.diagram(branch_of(orbits, **{f"PD{k}": k for k in range(1, 8)}), ax=ax).set_xlim(view)
    ax.figure.savefig(io.BytesIO())
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) == 7 and all(ax.bbox.count_contains(box.corners()) == 4 for box in boxes)
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_problems_are_marked_on_the_axis_in_use(ax):
    branch = replace(fold(), ends=(BOUND, sb.BranchEnd("failed", "")), unresolved=[(0.2, 0.3)])
    branch._r0 = 2 * branch.values + 1
    plots.diagram(branch, x="r0", ax=ax)
    crosses = [line.get_xydata().tolist() for line in ax.lines if line.get_marker() == "X"]
    assert [[3, 1]] in crosses
    (band,) = ax.patches
    span = ax.transData.inverted().transform(band.get_window_extent())[:, 0]
    assert span == pytest.approx([1.4, 1.6])
    assert ax.get_xlabel() == "$R_{0}$" and {"unfinished", "unresolved"} <= set(legend(ax))


def test_the_attractor_lies_under_the_branches(ax):
    cloud = sb.Attractor(("I",), "mu", np.array([0.0, 1.0]), np.arange(4.0).reshape(2, 2, 1))
    (dots,) = plots.diagram(fold(), attractor=cloud, ax=ax).collections
    assert dots.get_offsets().tolist() == [[0, 0], [0, 1], [1, 2], [1, 3]]
    assert dots.get_zorder() < min(line.get_zorder() for line in ax.lines)
    assert len(plots.attractor(cloud, ax=Figure().subplots()).collections[0].get_offsets()) == 4
    with pytest.raises(sb.ModelError, match="default `measure`"):
        plots.diagram(fold(), measure="max", attractor=cloud, ax=ax)


@pytest.mark.parametrize("slope", [3.0, -3.0])
def test_the_prediction_is_drawn_where_it_is_positive(ax, slope):
    branch = branch_of([orbit_at(mu, 0, mu < 0) for mu in (-1, 0, 1)], BP1=1)
    point = branch.points[0]
    point._normal_form = sb.results.point.NormalForm(None, np.array([slope]))
    plots.prediction(point, branch, width=0.5, ax=ax)
    (line,) = (line for line in ax.lines if line.get_label() == "prediction")
    assert line.get_xydata().tolist() == [[0, 0], [0.5 * np.sign(slope), 1.5]]
    assert ax.get_xlim() == (-0.5, 0.5)


def test_moduli_along_a_branch(ax):
    orbits = [orbit_at(mu, 0, multiplier=-1 - mu) for mu in (-0.5, 0, 0.5)]
    plots.multipliers(branch_of(orbits, PD1=1), ax=ax)
    mu, modulus = lines(ax, "-")[-1].T
    assert modulus == pytest.approx(1 + mu) and ax.texts[0].xy == (0, 1)


def test_a_far_multiplier_does_not_shrink_the_circle(ax):
    plots.multipliers(orbit_at(0, 0, multiplier=-2e9), ax=ax)
    assert max(np.abs(ax.get_xlim())) < 2
    assert "2e+09" in ax.texts[0].get_text() and ax.texts[0].xy[0] < -1


@pytest.mark.parametrize("kind, start", [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_saving_leaves_the_global_style_alone(ax, kind, start):
    before, file = matplotlib.rcParams.copy(), io.BytesIO()
    plots.diagram(fold(), ax=ax).figure.savefig(file, format=kind)
    assert file.getvalue().startswith(start)
    # Reading the backend would choose one.
    assert all(matplotlib.rcParams[key] == before[key] for key in before if key != "backend")


@pytest.mark.parametrize(
    "name, shown",
    [
        ("tau", r"$\tau$"),
        ("beta1", r"$\beta_{1}$"),
        ("λ", r"$\lambda$"),
        ("lambda_", r"$\lambda$"),
        ("Ω_2", r"$\Omega_{2}$"),
        ("I_max", r"$I_{\mathrm{max}}$"),
        ("birth_rate", "birth_rate"),
        ("a$b_$", r"a\$b_\$"),
        ("Α", "Α"),
    ],
)
def test_names_are_set_as_in_a_paper(ax, name, shown):
    assert symbol(name) == shown
    assert ax.text(0, 0, f"{shown} at $t$").get_window_extent().width > 0


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: plots.diagram(fold(), "i"), "Did you mean 'I'"),
        (lambda: plots.diagram(fold(), measure="maxi"), "Did you mean 'max'"),
        (lambda: plots.diagram(fold(), measure=lambda orbit: orbit.x0), "one real number"),
        (lambda: plots.diagram(fold(), x="r0"), "needs the model"),
        (lambda: plots.diagram(fold(), ax=[1, 2]), "one matplotlib Axes"),
        (lambda: plots.diagram(fold(), color="blu"), "matplotlib colour"),
        (lambda: plots.diagram(orbit_at(0, 0)), "Diagram or Branch, not Orbit"),
        (lambda: plots.prediction(fold().points[0], fold()), "LP1 has no slope"),
        (lambda: plots.phase(orbit_at(0, 0)), "needs two states"),
        (lambda: plots.orbit(orbit_at(0, 0), periods=0), "whole number"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(sb.ModelError, match=message):
        call()
