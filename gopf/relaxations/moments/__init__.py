"""The variables of the second-moment families, which `families.moments` constrains.

A semidefinite block of voltage products lets a relaxed point be the mean of several voltage
profiles, each of which may break a limit. A *second moment* stands for the product of two
quantities that are linear in the voltage products. With those, limits can be multiplied, which
forbids such mixtures. They are a small part of the second level of Lasserre's hierarchy (2001).
"""

from gopf.relaxations.moments.pairs import PairMoments
from gopf.relaxations.moments.sites import MomentSites
from gopf.relaxations.moments.stars import StarMoments

__all__ = ["MomentSites", "PairMoments", "StarMoments"]
