"""The work that can run anywhere. A task carries a box, never the network."""

from gopf.tasks.bound import Bounded, BoundTask
from gopf.tasks.local import LocalTask
from gopf.tasks.probes import Probed, ProbeTask
from gopf.tasks.workspace import Workspace

Task = BoundTask | ProbeTask | LocalTask

__all__ = ["BoundTask", "Bounded", "LocalTask", "ProbeTask", "Probed", "Task", "Workspace"]
