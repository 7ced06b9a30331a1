"""Figures in two parameters: curves, their shaded side, and heat maps."""

import io
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import stroboscope as sb
from stroboscope import plots
from stroboscope.results import Sweep

ALONG = np.linspace(0, 1, 17)
ROUND = 0.3 * np.exp(2j * np.pi * ALONG)


def curve_of(a, b, side=1, end="bound", **params):
    """A threshold in the unit square of (a, b), with only the data that a figure reads."""
    samples = [
        SimpleNamespace(value=first, orbit=SimpleNamespace(params={"b": second, **params}))
        for first, second in np.broadcast(a, b)
    ]
    ends = (sb.BranchEnd(end, ""),) * 2
    return sb.Curve("BP", "a", "b", (0, 1), (0, 1), samples, [], ends, side)


def assert_shaded(curves, x, margin):
    """The pixels are shaded where `margin(a, b)` is clearly positive and blank where negative."""
    canvas = FigureCanvasAgg(Figure())
    ax = plots.curves(curves, x=x, legend=False, ax=canvas.figure.subplots())
    canvas.draw()
    a, b = np.random.default_rng(0).uniform(0.02, 0.98, (2, 300))
    places = np.column_stack([a, b] if x == "a" else [b, a])
    column, row = ax.transData.transform(places).astype(int).T
    shaded = np.asarray(canvas.buffer_rgba())[::-1][row, column, 0] < 250
    clear = np.abs(margin(a, b)) > 0.03
    assert (shaded == (margin(a, b) > 0))[clear].all()


@pytest.mark.parametrize("x", ["a", "b"])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    "pieces, end, left",
    [
        ([(ALONG, 0.4)], "bound", lambda a, b: b - 0.4),
        ([(ALONG, ALONG)], "bound", lambda a, b: b - a),
        ([(ALONG / 2, 0.5 - ALONG / 2)], "bound", lambda a, b: a + b - 0.5),
        ([(2 * ALONG * (1 - ALONG), ALONG)], "bound", lambda a, b: 2 * b * (1 - b) - a),
        ([(ALONG, 0.3), (1 - ALONG, 0.7)], "bound", lambda a, b: 0.2 - abs(b - 0.5)),
        (
            [(0.5 + ROUND.real, 0.5 + ROUND.imag)],
            "closed",
            lambda a, b: 0.3 - np.hypot(a - 0.5, b - 0.5),
        ),
    ],
    ids=["across", "diagonal", "corner", "same side", "band", "closed"],
)
def test_the_stable_side_is_shaded(pieces, end, left, side, x):
    curves = [curve_of(a, b, side, end) for a, b in pieces]
    assert_shaded(curves, x, lambda a, b: side * left(a, b))


def test_an_unfinished_curve_is_marked_and_not_shaded():
    with pytest.warns(sb.StroboscopeWarning, match="no side to shade"):
        ax = plots.curves(curve_of(ALONG / 2, 0.4, end="failed"), ax=Figure().subplots())
    assert not ax.patches
    assert [[0.5, 0.4]] in [line.get_xydata().tolist() for line in ax.lines]


def test_points_follow_swapped_axes_and_scenarios_are_named():
    first, second = (curve_of(ALONG, b, 0, beta=10 * b) for b in (0.2, 0.4))
    first.points.append(sb.CurvePoint("CC", "CC1", 0.5, 0.2, first.orbits[8]))
    ax = plots.curves([first, second], x="b", ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.texts[0].get_text(), ax.texts[0].xy) == ("$b$", "CC1", (0.2, 0.5))
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == [r"BP, $\beta$ = 2", r"BP, $\beta$ = 4"]


def test_curves_of_different_planes_are_refused():
    other = curve_of(ALONG, 0.5)
    other.parameter = "c"
    with pytest.raises(sb.ModelError, match="separate axes"):
        plots.curves([curve_of(ALONG, 0.5), other])


@pytest.mark.parametrize("x", ["p", "tau"])
def test_a_heat_map_sorts_its_grid_and_marks_the_failed_cell(x):
    grid = {"p": np.array([3, 1, 2]), "tau": np.array([1.0, 100.0])}
    values = [{"R0": p * tau} for p in grid["p"] for tau in grid["tau"]]
    sweep = Sweep(grid, [None, *values[1:]], {(0, 0): "no orbit"})
    log = {"log_y" if x == "p" else "log_x": True}
    ax = plots.heatmap(sweep, "R0", x=x, ax=Figure().subplots(), **log)
    mesh, failed = ax.collections
    expected = np.ma.masked_equal(np.outer([1, 100], [1, 2, 3]), 3)
    assert mesh.get_array().tolist() == (expected if x == "p" else expected.T).tolist()
    cell = failed.get_paths()[0].get_extents().get_points()
    assert cell[:, :: 1 if x == "p" else -1] == pytest.approx(np.array([[2.5, 1], [3, 10]]))
    assert mesh.colorbar.ax.get_ylabel() == "$R_{0}$"


def test_a_contour_lies_at_its_level():
    sweep = Sweep({"a": ALONG, "b": ALONG}, list(np.add.outer(ALONG, 2 * ALONG).ravel()))
    a, b = plots.heatmap(sweep, levels=1, ax=Figure().subplots()).collections[1].allsegs[0][0].T
    assert a + 2 * b == pytest.approx(1)


def test_a_heat_map_of_named_cases_where_every_point_failed():
    grid = {"case": np.array(["low", "high"]), "b": np.array([1.0])}
    ax = plots.heatmap(Sweep(grid, [None] * 2, {(0, 0): "", (1, 0): ""}), ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    assert [text.get_text() for text in ax.get_xticklabels()] == ["low", "high"]
    assert len(ax.collections[1].get_paths()) == 2


def test_a_heat_map_needs_two_parameters():
    with pytest.raises(sb.ModelError, match="varies 1"):
        plots.heatmap(Sweep({"a": ALONG}, list(ALONG)))
