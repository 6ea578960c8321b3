"""Cases by configurations: each run in a process of its own, saved as it ends, then tabulated."""

import sys
from types import ModuleType
from typing import Any


class _Callable(ModuleType):
    """`gopf.bench` is both this package and the function in `running`."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        from gopf.bench.running import bench

        return bench(*arguments, **keywords)


sys.modules[__name__].__class__ = _Callable
