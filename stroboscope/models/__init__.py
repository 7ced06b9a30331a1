"""The catalogue. Each entry is a function of parameter values that returns a plain `System`."""

from .chemotherapy import chemotherapy
from .continuous_sirs import continuous_sirs
from .delay_continuous_sir import delay_continuous_sir
from .delay_pulse_sir import delay_pulse_sir
from .duffing import duffing
from .forced_brusselator import forced_brusselator
from .measles_pulse_sir import measles_pulse_sir
from .pulse_sirs import pulse_sirs
from .reactive_pulse_sir import reactive_pulse_sir
from .seasonal_pulse_sir import seasonal_pulse_sir
from .seasonal_seir import seasonal_seir
from .sivs import sivs
from .sivs_bounds import sivs_bounds as sivs_bounds

__all__ = [
    "chemotherapy",
    "continuous_sirs",
    "delay_continuous_sir",
    "delay_pulse_sir",
    "duffing",
    "forced_brusselator",
    "measles_pulse_sir",
    "pulse_sirs",
    "reactive_pulse_sir",
    "seasonal_pulse_sir",
    "seasonal_seir",
    "sivs",
]
