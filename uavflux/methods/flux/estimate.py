"""What the chain knows of a survey, and the rate that it arrives at."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from uavflux.core.arrays import Array
from uavflux.core.geodesy import LocalFrame
from uavflux.core.messages import Flag
from uavflux.methods.flux.air import Air
from uavflux.methods.flux.balance import Flow
from uavflux.methods.flux.column import ColumnFlow
from uavflux.methods.flux.roles import Part
from uavflux.methods.flux.uncertainty import CommonErrors, Term
from uavflux.methods.interpolation.field import Field, Grid
from uavflux.methods.survey.geometry.curtain import Curtain
from uavflux.methods.survey.geometry.exclusions import Exclusion
from uavflux.methods.survey.geometry.pattern import Pattern
from uavflux.methods.survey.samples import Samples
from uavflux.methods.survey.track import Track
from uavflux.methods.wind.estimate import Wind


@dataclass(frozen=True)
class Site:
    latitude: Array
    longitude: Array
    area_m2: float

    def outline_m(self, frame: LocalFrame) -> Array:
        east_m, north_m = frame.to_metres(self.latitude, self.longitude)
        return east_m + 1j * north_m


@dataclass(frozen=True)
class Survey:
    """Everything up to the mass balance. `site_outline` is complex, in the track's frame."""

    track: Track
    pattern: Pattern
    samples: Samples
    wind: Wind
    air: Air
    site_outline: Array | None
    area_m2: float | None
    notes: list[str]
    flags: list[Flag]
    # The samples are a part that an analyst chose, so nothing is added for what lies beyond them.
    is_selection: bool = False

    @property
    def flown(self) -> list[Curtain]:
        """The curtains as the wind cuts them, which numbers their legs."""
        return self.pattern.facing(self.wind.profile.towards)


@dataclass(frozen=True, kw_only=True)
class CurtainResult(Part):
    """`samples` are the survey's rows on this curtain, with leg and along_m. `weight` is its factor."""

    number: int
    samples: pd.DataFrame
    field: Field
    cell_size_m: float | None
    flow: Flow
    # The standard error that noise and background alone give its rate, and whether a plume stands clear of it.
    floor_kg_h: float
    has_plume: bool
    weight: float = 0.0

    @cached_property
    def grid(self) -> Grid:
        """Made when first asked for: the rate does not need it."""
        return self.field.grid(self.cell_size_m)

    @property
    def name(self) -> str:
        return f"curtain {self.number} ({self.role})"


@dataclass(frozen=True)
class Estimate:
    """`column` is set, and `curtains` empty, for a downward-looking laser."""

    survey: Survey
    outflow_kg_h: float
    inflow_kg_h: float
    interval95_kg_h: tuple[float, float]
    detected: bool
    plume_seen: bool
    detection_limit_kg_h: float
    budget: list[Term]
    errors: CommonErrors
    notes: list[str]
    curtains: list[CurtainResult] = field(default_factory=list)
    column: ColumnFlow | None = None
    # Set where a curtain with a plume was only guessed to be upwind.
    rate_if_all_downwind_kg_h: float | None = None
    flags: list[Flag] = field(default_factory=list)
    excluded: list[Exclusion] = field(default_factory=list)
    rate_without_exclusions_kg_h: float | None = None

    @property
    def rate_kg_h(self) -> float:
        return self.outflow_kg_h - self.inflow_kg_h

    @property
    def plain_sum_kg_h(self) -> float:
        """A laser's rate is a plain sum already."""
        return (
            self.rate_kg_h
            if self.column
            else sum(one.weight * one.flow.plain_sum_kg_h for one in self.curtains)
        )

    @property
    def upper_bound_kg_h(self) -> float:
        """A rate below the detection limit could have been missed, whatever the noise happened to give."""
        return max(self.interval95_kg_h[1], self.detection_limit_kg_h)
