import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from support import REFERENCE, close

import stroboscope as sb
from stroboscope.models import sivs, sivs_bounds

removal = 2.05  # mu + rho


def mean_susceptible(share, period):
    """On the disease-free orbit with one pulse a period and mu + r = 0.1."""
    decay = np.exp(-0.1 * period)
    return 1 - share * (1 - decay) / (0.1 * period * (1 - (1 - share) * decay))


def test_default_model_matches_the_reference_also_after_pickling():
    bounds = sivs_bounds(pickle.loads(pickle.dumps(sivs(beta=10))))
    assert bounds._asdict() == close(REFERENCE["sivs"]["at_beta_10"])


def test_bilinear_incidence_and_a_perfect_vaccine_make_r2_exact():
    system = sivs(lambda t, S, I, p: 7 * S * I, lambda t, V, I, p: 0, [(0.7, 0.4)], period=2)
    r0 = 7 * mean_susceptible(0.4, 2) / removal
    assert sivs_bounds(system) == close((7 / removal, r0, r0))


def test_a_peak_inside_the_triangle():
    # f / (S I) = (1 + I / (1 + 50 I^2)) (1 + S (0.6 - S)) peaks at I = 1 / sqrt(50) and S = 0.3.
    def f(t, S, I, p):
        return S * I * (1 + I / (1 + 50 * I**2)) * (1 + S * (0.6 - S))

    bounds = sivs_bounds(sivs(f, lambda t, V, I, p: 0.1 * V * I, [(1, 0.5)]))
    assert bounds[:2] == close(
        ((1 + 0.5 / np.sqrt(50)) * 1.09 / removal, 0.6 * mean_susceptible(0.5, 1) / removal)
    )


def test_r1_takes_the_greater_incidence_at_each_time():
    system = sivs(
        lambda t, S, I, p: (2 + jnp.sin(2 * jnp.pi * t)) * S * I,
        lambda t, V, I, p: 2 * V * I,
        pulses=[],
    )
    assert sivs_bounds(system) == close(((2 + 1 / np.pi) / removal, 2 / removal, 2 / removal))


def test_incidences_that_differ_between_pulses_agree_with_the_general_r0():
    pieces = [lambda t, S, I, p, k=k: k * p.c * S * I / (1 + S) for k in (1, 2, 3)]
    system = sivs(pieces, pulses=[(0.2, 0.1), (1.5, 0.6), (0.9, 0.3)], period=1.5, c=4)
    R1, R2, r0 = sivs_bounds(system)
    assert R1 * removal == close(4 * (1 * 0.2 + 3 * 0.7 + 2 * 0.6) / 1.5)
    assert R2 < r0 == close(sb.r0(system))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (sb.models.reactive_pulse_sir, "models.sivs"),
        (lambda: sivs, "Call it first"),
        (lambda: sivs(mu=0, r=0), "mu > 0"),
        (lambda: sivs(lambda t, S, I, p: jnp.sqrt(S) * I), "no bound"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(sb.ModelError, match=words):
        sivs_bounds(make())
