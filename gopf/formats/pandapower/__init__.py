"""pandapower's networks, as the problem that its `runopp` solves.

Importing this package does not import pandapower.
"""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from gopf.errors import CaseError
from gopf.formats.matpower.sources import Struct

ORIGIN = "pandapower net"


def is_net(source: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def is_saved_net(document: Mapping[str, Any]) -> bool:
    """Whether parsed JSON is from `to_json`, of any version."""
    is_bare = {"bus", "ext_grid"} <= document.keys() and "baseMVA" not in document
    return is_bare or document.get("_class") == "pandapowerNet"


def struct_of_net(net: Any, name: str = "", origin: str = ORIGIN) -> Struct:
    from gopf.formats.pandapower.conversion import Conversion
    from gopf.formats.pandapower.tables import struct_of

    return struct_of(Conversion(net, origin), name or str(net.get("name") or "net"))


def struct_of_json(document: Mapping[str, Any], name: str, origin: str) -> Struct:
    return struct_of_net(net_of_json(document, origin), name, origin)


def net_of_json(document: Mapping[str, Any], origin: str) -> Any:
    if find_spec("pandapower") is None:
        raise CaseError(
            f"{origin}: a pandapower network needs gopf's 'pandapower' extra:"
            " pip install pandapower"
        )
    from gopf.formats.pandapower.files import net_of

    return net_of(document, origin)
