"""What was flown, and which of its curtains lie upwind of the site."""

from dataclasses import dataclass
from typing import Literal

from uavflux.methods.survey.geometry.curtain import Curtain, numbered
from uavflux.methods.survey.geometry.laps import Wall, find_wall, unfolded
from uavflux.methods.survey.geometry.path import even_path
from uavflux.methods.survey.geometry.planes import find_curtains, find_transects, whole_plane
from uavflux.methods.survey.track import Track


@dataclass(frozen=True)
class Pattern:
    """`transects` are level passes, held as the legs of one curtain; `curtains` is empty if there are none."""

    kind: Literal["curtains", "laps", "transects"]
    curtains: list[Curtain]
    wall: Wall | None = None

    def facing(self, towards: complex) -> list[Curtain]:
        """Curtains that this wind crosses one way each."""
        if self.wall:
            return numbered(self.wall.halves(towards))
        return [piece for curtain in self.curtains for piece in unfolded(curtain, towards)]


def find_pattern(track: Track, level_only: bool = False, windowed: bool = False) -> Pattern:
    """With `windowed`, the user has cut the track to a curtain, so one is made even of ragged legs."""
    path = even_path(track)
    if not level_only:
        if wall := find_wall(path):
            return Pattern("laps", numbered(wall.halves(1)), wall)
        if curtains := find_curtains(path):
            return Pattern("curtains", numbered(curtains))
        if windowed and (plane := whole_plane(path)):
            return Pattern("curtains", numbered([plane]))
    transects = find_transects(path)
    return Pattern("transects", numbered([transects] if transects else []))
