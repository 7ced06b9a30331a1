"""Each example runs as a script, and what it prints agrees with independent values."""

import io
import re
import runpy
import sys
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx
from support import REFERENCE, close

EXAMPLES = Path(__file__).parents[1] / "examples"
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    @cache
    def output(name):
        folder, script = tmp_path_factory.mktemp(name) / "figures", str(EXAMPLES / f"{name}.py")
        with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
            patch.setattr(sys, "argv", [script, str(folder)])
            try:
                runpy.run_path(script, run_name="__main__")
                drawn = len(plt.get_fignums())
            finally:
                plt.close("all")
        assert len(list(folder.glob(f"{name}_*.png"))) == drawn > 0
        return printed.getvalue()

    plt.close("all")
    return output


def after(text, words):
    """The number that follows `words`."""
    return float(re.search(rf"{re.escape(words)}\s+({NUMBER})", text)[1])


def row(text, *keys):
    """The other numbers of the first table row that starts with `keys`."""
    start = r"\s+".join(re.escape(key if isinstance(key, str) else f"{key:g}") for key in keys)
    rest = re.search(rf"^ *{start} (.*)$", text, re.MULTILINE)[1]
    return [float(number) for number in re.findall(NUMBER, rest)]


def test_seasonal_pulse_sir(run):
    text, known = run("seasonal_pulse_sir"), REFERENCE["seasonal_pulse_sir"]
    for entry in known["r0"]:
        assert row(text, entry["p"], entry["tau"]) == close([entry["printed"], entry["value"]])
    assert text.count("differs") == 1
    assert after(text, "repeat only after") == 520
    assert after(text, "each season: R0 =") == approx(known["r0"][-1]["printed"], abs=5e-6)
    assert after(text, "threshold p =") == close(known["BP_p"])
    assert after(text, "dI(0+)/dp =") == close(known["dI0_dp_at_BP"], 1e-6)
    assert after(text, "mu1 =") == close(known["rabinowitz_mu1"], 1e-6)


def test_pulse_sirs(run):
    text, known = run("pulse_sirs"), REFERENCE["pulse_sirs"]
    for p, equilibrium in {0.4: (30 / 7, 0, 40 / 7), 0.1: (5, 10 / 13, 25 / 13)}.items():
        for name, value in zip("SIR", equilibrium):
            assert row(text, p, name) == close([value, value])
    assert after(text, "threshold p =") == close(0.3)
    for entry in known["r0"]:
        assert row(text, entry["tau"]) == close([entry["printed"], entry["value"]])
    assert after(text, "threshold tau =") == close(known["BP_tau"])
    assert after(text, "dI(0+)/dtau =") == close(known["dI0_dtau_at_BP"], 1e-6)
    for name, value in known["lakmeche_arino"].items():
        assert after(text, f"{name} =") == close(value, 1e-6)
    for entry in known["BP_curve"]:
        assert after(text, f"tau at p = {entry['p']}:") == close(entry["tau"])


def test_sivs(run):
    text, known = run("sivs"), REFERENCE["sivs"]
    for name, value in known["at_beta_10"].items():
        assert after(text, f"{name.upper()} =") == close(value)
    assert after(text, "fold beta =") == close(known["LP_beta"])
    assert after(text, "threshold beta =") == close(known["BP_beta"])
    assert "(subcritical)" in text
    sizes, verdicts = zip(*re.findall(rf"I\(0\+\) = ({NUMBER}) \((\w+)\)", text))
    assert list(map(float, sizes)) == close([0, *sorted(e["x0"][1] for e in known["endemic"])])
    assert verdicts == ("stable", "unstable", "stable")
    # R0 = R1 (sigma + (1 - sigma) m) for a fixed mean m of S*, and it is 1 all along the curve.
    R1, r0 = known["at_beta_10"]["R1"], known["at_beta_10"]["r0"]
    mean, sigma = (r0 / R1 - 0.1) / 0.9, after(text, "sigma =")
    assert after(text, ", beta =") == close(10 / R1 / (sigma + (1 - sigma) * mean), 1e-7)


def test_reactive_pulse_sir(run):
    text, known = run("reactive_pulse_sir"), REFERENCE["reactive_pulse_sir"]
    assert after(text, "R0 =") == close(known["r0"])
    for entry in known["endemic"]:
        infected, modulus = row(text, entry["p"])
        assert infected == close(entry["x0"][1])
        assert modulus == approx(np.hypot(*entry["multipliers"][0]), abs=1e-7)
    assert re.search(r"0\.3 +unstable +stable", text)
    moduli = re.findall(rf"largest \|multiplier\| = ({NUMBER})", text)
    assert len(moduli) == 4 and max(map(float, moduli)) < 1


def test_delay_pulse_sir(run):
    text = run("delay_pulse_sir")
    for entry in REFERENCE["delay_pulse_sir"]["r0"]:
        table = text.partition(f"pulses, T = {entry['T']:g}")[2]
        expected = [entry["printed"], entry["paper_formula"], entry["value"]]
        assert row(table, entry["tau"], entry["mu"]) == close(expected, 1e-7)
    assert text.count("differs") == 6
    for name, mu in (("none", 0), ("constant", 0.4)):
        assert after(text, f"{name}: tau =") == close(-np.log(1 - (1.7 + mu) / 2.8) / 1.7)


@pytest.mark.parametrize(
    ("tau", "mu"),
    [
        *((tau, 0) for tau in (0.1, 0.5, 0.6, 1.1, 2.2)),
        *[(0.9, 0.6), (0.9, 0.8), (1.1, 0.8), (0.9, 0.4), (2, 0.2)],
    ],
)
def test_delay_tables_without_pulses(run, tau, mu):
    exact = 2.8 * (1 - np.exp(-1.7 * tau)) / (1.7 + mu)
    assert row(run("delay_pulse_sir"), tau, mu)[1:] == close([exact, exact])
