"""Figures of solved models, against closed forms."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import stroboscope as sb
from stroboscope import plots

TAU, SHARE = 2.0, 0.5


def vaccinated(t, tau=TAU):
    """R on the disease-free orbit of `pulse_sirs`: it decays at rate 0.3, and S + R = 20."""
    return 20 * SHARE * np.exp(-0.3 * t) / (1 - (1 - SHARE) * np.exp(-0.3 * tau))


@pytest.fixture(scope="module")
def free():
    return sb.disease_free_orbit(sb.models.pulse_sirs(tau=TAU, p=SHARE))


def test_the_diagram_changes_style_at_the_threshold_and_follows_the_closed_form():
    result = sb.bifurcation_diagram(sb.models.pulse_sirs(p=SHARE), "tau", (1, 20))
    ax = plots.diagram(result, "R", ax=Figure().subplots())
    tau, height = next(line for line in ax.lines if line.get_linestyle() == "--").get_data()
    assert tau[0] == pytest.approx(2.1459925273, rel=1e-8)
    assert height == pytest.approx(vaccinated(0, tau), rel=1e-3)
    assert plots.diagram(result, ax=Figure().subplots()).get_ylabel() == "$I$ at $t = 0^+$"


def test_a_time_series_breaks_at_each_pulse(free):
    flow, jumps = plots.orbit(free, "R", periods=3, ax=Figure().subplots()).lines
    t, height = flow.get_data()
    laps, drawn = np.cumsum(np.isnan(t)), ~np.isnan(t)
    assert height[drawn] == pytest.approx(vaccinated(t - TAU * laps)[drawn])
    expected = [[[k * TAU, vaccinated(TAU)], [k * TAU, vaccinated(0)]] for k in (1, 2, 3)]
    assert jumps.get_xydata().reshape(3, 3, 2)[:, :2] == pytest.approx(np.array(expected))


def test_a_state_that_no_pulse_moves_stays_one_line():
    run = sb.simulate(sb.models.pulse_sirs(tau=TAU), [10, 1, 9], 5)
    lines = plots.orbit(run, ax=Figure().subplots()).lines
    gaps = {line.get_label(): np.isnan(line.get_xdata()).sum() for line in lines[::2]}
    assert gaps == {"$S$": 2, "$I$": 0, "$R$": 2}


def test_a_phase_portrait_closes_through_its_jump(free):
    flow, jump, dot = plots.phase(free, "S", "R", ax=Figure().subplots()).lines
    assert np.nanmax(np.abs(flow.get_xydata().sum(axis=1) - 20)) < 1e-6
    assert jump.get_ydata()[:2] == pytest.approx([vaccinated(TAU), vaccinated(0)])
    assert dot.get_ydata() == pytest.approx([vaccinated(0)])


def test_multipliers_in_a_new_figure(free):
    pyplot.switch_backend("agg")
    ax = plots.multipliers(free)
    pyplot.close(ax.figure)
    (dots,) = (line for line in ax.lines if line.get_marker() == "o")
    others = [np.exp(-0.1 * TAU), (1 - SHARE) * np.exp(-0.3 * TAU)]
    assert dots.get_xdata()[1:] == pytest.approx(others) and ax.get_aspect() == 1


def test_plots_import_neither_jax_nor_pyplot():
    code = "import sys, stroboscope.plots; assert not {'jax', 'matplotlib.pyplot'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
