"""A relaxation put together from built-in parts and a user's own."""

from gopf.errors import InputError
from gopf.options import Options
from gopf.relaxations import Model, Relaxation
from gopf.relaxations.catalog import MOMENTS, NAMED, BuiltIn, Rotation
from gopf.relaxations.recipe import FAMILIES


def compose(
    *parts: str | Relaxation,
    segments: int = Options.segments,
    tangents: int = Options.tangents,
    rotation: Rotation = Options.rotation,
) -> Relaxation:
    """One relaxation with the constraints of all `parts`, for any case.

    A part is the name of a relaxation, the name of a constraint family, or a function of the model.
    A family that several parts hold is added once. The keywords are those of `Options`.
    A run can write a certificate if no part is a function.
    """
    rotation = Options(segments=segments, tangents=tangents, rotation=rotation).rotation
    if rotation == "sweep":
        raise InputError("the rotation of a composed relaxation must be volume or degrees")
    members: list[str | Relaxation] = []
    for part in parts:
        members += [member for member in _members(part) if member not in members]
    names = (p if isinstance(p, str) else getattr(p, "__name__", type(p).__name__) for p in parts)
    name, sizes = "+".join(names), (segments, tangents, rotation)
    families = tuple(member for member in members if isinstance(member, str))
    if len(families) == len(members):
        return BuiltIn(name, families, *sizes)
    has_moments = any(family in MOMENTS for family in families)
    own = [BuiltIn(m, (m,), *sizes, has_moments) if isinstance(m, str) else m for m in members]
    return _Composition(name, own, *sizes)


def _members(part: str | Relaxation) -> tuple[str | Relaxation, ...]:
    if isinstance(part, str) and part in NAMED:
        return NAMED[part]
    if callable(part) or (isinstance(part, str) and part in FAMILIES):
        return (part,)
    raise InputError(
        f"{part!r} is not a function of the model, a relaxation ({', '.join(NAMED)}) "
        f"or a family ({', '.join(FAMILIES)})"
    )


class _Composition:
    def __init__(
        self, name: str, members: list[Relaxation], segments: int, tangents: int, rotation: Rotation
    ) -> None:
        self.name = self.__name__ = name
        self.segments, self.tangents, self.rotation = segments, tangents, rotation
        self._members = members

    def __call__(self, model: Model, /) -> None:
        for member in self._members:
            member(model)
