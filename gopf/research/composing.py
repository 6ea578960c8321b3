"""A relaxation put together from built-in parts and a user's own."""

from gopf.boxes import root_box
from gopf.errors import InputError
from gopf.network import Network
from gopf.options import Options
from gopf.relaxations import Model, Relaxation
from gopf.relaxations.catalog import MOMENTS, NAMED, named_recipe
from gopf.relaxations.recipe import FAMILIES


def compose(
    *parts: str | Relaxation,
    segments: int = Options.segments,
    tangents: int = Options.tangents,
    rotation: str | float = Options.rotation,
) -> Relaxation:
    """One relaxation with the constraints of all `parts`, for any case.

    A part is the name of a relaxation, the name of a constraint family, or a function of the model.
    A family that several parts hold is added once. The keywords are those of `Options`.
    """
    Options(segments=segments, tangents=tangents, rotation=rotation)
    if rotation == "sweep":
        raise InputError("the rotation of a composed relaxation must be volume or degrees")
    members: list[str | Relaxation] = []
    for part in parts:
        members += [member for member in _members(part) if member not in members]
    names = (p if isinstance(p, str) else getattr(p, "__name__", type(p).__name__) for p in parts)
    return _Composition("+".join(names), members, (segments, tangents, rotation))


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
        self, name: str, members: list[str | Relaxation], settings: tuple[int, int, str | float]
    ) -> None:
        self.name = self.__name__ = name
        self._members, self._settings = members, settings
        self._last: tuple[str, list[Relaxation]] = "", []

    def __call__(self, model: Model, /) -> None:
        for family in self._families(model.network):
            family(model)

    def _families(self, network: Network) -> list[Relaxation]:
        """Blocks and rotations follow from the network alone, so all workers get the same rows."""
        digest, families = self._last
        if digest != network.digest:
            box = root_box(network)
            has_moments = any(member in MOMENTS for member in self._members)
            families = [
                named_recipe(m, network, box, *self._settings, joins_stars=has_moments)
                if isinstance(m, str)
                else m
                for m in self._members
            ]
            self._last = network.digest, families
        return families
