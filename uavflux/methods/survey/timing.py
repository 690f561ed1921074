"""The detector's lag, from its tube and its clock together, as one posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from uavflux.core.arrays import NO_SPANS, Array
from uavflux.methods.survey.background import Background
from uavflux.methods.survey.geometry.curtain import Curtain, leg_time_s
from uavflux.methods.survey.plume_fit import log_likelihood
from uavflux.methods.survey.track import Track

# The prior is a judgement. A tube delays the gas, and a clock that was set is some seconds out either way.
USUAL_LAG_S, USUAL_LAG_SD_S = 1.0, 4.0
# This share of clocks have run free, for about a minute's error. It has Cauchy's distribution, out to FAR_S.
FREE_CLOCKS, FREE_SCALE_S, FAR_S = 0.1, 60.0, 600.0
# A lag beyond this is a wrong clock. Where gas and track share a clock, it is the limit.
NEAR_S = 30.0
# The lag counts as inferred where the readings tell this much (Kullback-Leibler): more than to halve its spread.
TELLING_NATS = 0.5
QUANTILES = 200
# A judgement: a lag is in doubt when its rivals have this chance.
DOUBTFUL_CHANCE = 0.2


@dataclass(frozen=True)
class Lag:
    """`errors_s` are equally likely values of the true lag less `seconds`, and `sd_s` is the spread of the near ones.

    `evidence_nats` is the log of how much better the readings fit this flight than they would by chance.
    """

    seconds: float
    source: Literal["given", "inferred", "assumed"]
    sd_s: float = 0.0
    errors_s: Array = field(default_factory=lambda: np.zeros(1))
    evidence_nats: float = 0.0

    @property
    def is_rival(self) -> Array:
        """Which of the errors belong to other modes: the plume would then lie on other legs."""
        return np.abs(self.errors_s) > 3 * self.sd_s

    @property
    def note(self) -> str:
        how = (
            "from where the legs met the plume"
            if self.source == "inferred"
            else "since the legs do not show it"
        )
        return f"A lag of {self.seconds:.1f} ± {self.sd_s:.1f} s was {self.source}, {how}."


def find_lag(
    time_s: Array,
    background: Background,
    track: Track,
    curtains: Sequence[Curtain],
    own_clock: bool,
    excused_s: Array = NO_SPANS,
) -> Lag:
    """The mean of the posterior's highest mode. What was flown in the spans `excused_s` has no say."""
    far_s, usual_s = (FAR_S, USUAL_LAG_S) if own_clock else (NEAR_S, 0.0)
    lags_s = np.union1d(np.arange(-far_s, far_s + 1), np.arange(-NEAR_S, NEAR_S, 0.25))
    off_s = lags_s - usual_s
    set_clocks = np.exp(-((off_s / USUAL_LAG_SD_S) ** 2) / 2) / (USUAL_LAG_SD_S * np.sqrt(2 * np.pi))
    free_clocks = FREE_SCALE_S / np.pi / (FREE_SCALE_S**2 + off_s**2)
    prior = ((1 - FREE_CLOCKS) * set_clocks + FREE_CLOCKS * free_clocks) * np.gradient(lags_s)
    prior /= prior.sum()

    nats = np.zeros(len(lags_s))
    if curtains and background.in_plume.any():
        nats = log_likelihood(lags_s, time_s, background, track, curtains, excused_s)
    evidence_nats = np.logaddexp.reduce(nats + np.log(prior))
    posterior = prior * np.exp(nats - evidence_nats)

    # Modes lie a leg apart, so a quarter of a leg either way holds one of them whole.
    reach_s = max(leg_time_s(curtains) / 4, USUAL_LAG_SD_S)
    below = np.cumsum(posterior) - posterior / 2
    mode_s = lags_s[
        np.argmax(np.interp(lags_s + reach_s, lags_s, below) - np.interp(lags_s - reach_s, lags_s, below))
    ]
    near = posterior * (np.abs(lags_s - mode_s) <= reach_s)
    seconds = float(np.average(lags_s, weights=near))
    return Lag(
        seconds=seconds,
        source="inferred" if posterior @ nats - evidence_nats > TELLING_NATS else "assumed",
        sd_s=float(np.sqrt(np.average((lags_s - seconds) ** 2, weights=near))),
        errors_s=np.interp((np.arange(QUANTILES) + 0.5) / QUANTILES, below, lags_s) - seconds,
        evidence_nats=float(evidence_nats - np.median(nats[np.abs(lags_s) <= 4 * reach_s])),
    )
