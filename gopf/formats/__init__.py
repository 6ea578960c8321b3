"""Every source of a case. Each other format is turned into the tables of a MATPOWER case."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

from gopf.cases import Case
from gopf.errors import CaseError
from gopf.formats import pandapower, powermodels, psse
from gopf.formats.matpower import case_of
from gopf.formats.matpower.encoding import decode
from gopf.formats.matpower.sources import File, Source, Struct, load, open_case

__all__ = ["read_case"]

_JSON = re.compile(r'\s*\{\s*"')


def read_case(source: Source, **model: Any) -> Case:
    """Read a case of MATPOWER, PYPOWER, pandapower, PowerModels or PSS/E.

    `source` is a file, a name like `"pglib:case14_ieee"`, a dict or a pandapower network. The
    keywords are model options such as `flow_limit` or `taps`, which say what problem it stands for;
    each is by default that of the source's format.

    Raises `CaseError` if the case cannot be read, is inconsistent, or is unsupported.
    """
    return case_of(_struct(source), **model)


def _struct(source: Source) -> Struct:
    if pandapower.is_net(source):
        return pandapower.struct_of_net(source)
    if isinstance(source, Mapping) and pandapower.is_saved_net(source):
        return pandapower.struct_of_json(source, "case", "case dict")
    if isinstance(source, Mapping) and powermodels.is_network(source):
        return powermodels.struct_of(source, "case", "case dict")
    if not isinstance(source, str | os.PathLike):
        return load(source)
    file = open_case(source)
    suffix, start = file.path.suffix.lower(), decode(file.data[:4096])
    if suffix == ".json" or _JSON.match(start):
        return _json_struct(file)
    if suffix == ".raw" or psse.is_raw(start):
        return psse.struct_of(decode(file.data), file.path.stem, file.origin)
    return load(file)


def _json_struct(file: File) -> Struct:
    if not (text := decode(file.data)) or text.isspace():
        raise CaseError(f"{file.origin}:1: the file is empty")
    try:
        document: Any = json.loads(text)
    except json.JSONDecodeError as error:
        raise CaseError(f"{file.origin}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise CaseError(
            f"{file.origin}: the JSON is nested too deep, or a number too long"
        ) from None
    if isinstance(document, dict):
        if pandapower.is_saved_net(document):
            return pandapower.struct_of_json(document, file.path.stem, file.origin)
        if isinstance(bus := document.get("bus"), dict) and bus.get("_module") == "numpy":
            raise CaseError(
                f"{file.origin}: it is a PYPOWER case saved by pandapower; load it with"
                " pandapower.from_json, and pass the dict"
            )
        if powermodels.is_network(document):
            return powermodels.struct_of(document, file.path.stem, file.origin)
        if "baseMVA" in document:
            return Struct(file.path.stem, file.origin, file.origin, document)
    raise CaseError(f"{file.origin}: the JSON holds no network of pandapower or PowerModels")
