"""`(network, box) -> conic program`, composed of small constraint families."""

from gopf.relaxations.model import Model
from gopf.relaxations.probes import Probe
from gopf.relaxations.recipe import Recipe, Relaxation, formulate

__all__ = ["Model", "Probe", "Recipe", "Relaxation", "formulate"]
