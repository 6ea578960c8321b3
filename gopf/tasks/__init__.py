"""The work that can run anywhere. A task carries a box, never the network."""

from gopf.tasks.areas import AreaProbeTask
from gopf.tasks.bound import Bounded, BoundTask
from gopf.tasks.local import LocalTask
from gopf.tasks.own_cuts import KeptTask
from gopf.tasks.probes import Probed, ProbeTask
from gopf.tasks.together import JointBoundTask
from gopf.tasks.workspace import Workspace

Task = BoundTask | JointBoundTask | ProbeTask | AreaProbeTask | LocalTask | KeptTask

__all__ = [
    "AreaProbeTask",
    "BoundTask",
    "Bounded",
    "JointBoundTask",
    "KeptTask",
    "LocalTask",
    "ProbeTask",
    "Probed",
    "Task",
    "Workspace",
]
