"""`(network, box) -> conic program`, composed of small constraint families."""

from gopf.relaxations.model import Model
from gopf.relaxations.probes import Probe, Probes
from gopf.relaxations.recipe import Recipe, Relaxation, formulate

__all__ = ["Model", "Probe", "Probes", "Recipe", "Relaxation", "formulate"]
