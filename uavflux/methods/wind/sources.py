"""Which wind a flight has: its own tilt, a mast, an anemometer on board, the autopilot's, or a typed one."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array, epoch_s, interpolate_within, within
from uavflux.core.geodesy import wind_components
from uavflux.core.messages import Flag, InputError
from uavflux.core.recording import WIND_COLUMNS, Recording
from uavflux.core.survey_options import WindOptions
from uavflux.core.wording import counted, percent
from uavflux.methods.survey.track import Track
from uavflux.methods.wind.fit import Accuracy, Evidence
from uavflux.methods.wind.triangle import BLOCK_S, compass_error_deg, flight_blocks, steadiest

# Judgements. Those for tilt are checked on real flights in docs/validation.md.
ACCURACY = {
    "typed": Accuracy(gain=0.15, direction_deg=12, offset_m_s=0.2),
    # A mast stands beside the curtain, not in it.
    "mast": Accuracy(gain=0.05, direction_deg=4, offset_m_s=0.1),
    "onboard": Accuracy(gain=0.08, direction_deg=5, offset_m_s=0.25),
    # Drag differs with heading and payload, which the model leaves out.
    "drone": Accuracy(gain=0.06, direction_deg=3, offset_m_s=0.3),
    # An autopilot's estimate rests on drag settings that are seldom tuned.
    "autopilot": Accuracy(gain=0.3, direction_deg=15, offset_m_s=0.5),
}
# Judgements: a forecast's height and a tripod's, and what half or twice that height does to the wind.
ASSUMED_HEIGHT_M = {"typed": 10.0, "mast": 3.0}
ASSUMED_HEIGHT_GAIN = 0.15
MIN_TILT_BLOCKS = 5
# A judgement: no gust is this much more than three times the wind around it.
GLITCH_M_S = 8.0


@dataclass
class WindSources:
    """`evidence` is in order of trust. What a typed wind has `replaced` serves only to check it."""

    evidence: list[Evidence] = field(default_factory=list)
    replaced: list[Evidence] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    flags: list[Flag] = field(default_factory=list)


def wind_sources(track: Track, recordings: Sequence[Recording], options: WindOptions) -> WindSources:
    """Gather the wind evidence for one flight from recordings that are already on its clock."""
    measured = _measured(track, recordings, options)
    if options.wind_speed_m_s is None and options.wind_from_deg is None:
        if not measured.evidence:
            raise _no_wind(track, options)
        return measured
    if options.wind_speed_m_s is None or options.wind_from_deg is None:
        raise InputError(
            "a typed wind needs speed and direction", "Give --wind-speed-m-s and --wind-from-deg."
        )
    sources = WindSources(replaced=measured.evidence, notes=["The typed wind was used, and no measured one."])
    velocity = complex(*wind_components(options.wind_speed_m_s, options.wind_from_deg))
    _add_fixed(
        sources,
        "typed",
        pd.DataFrame({"time_s": [track.airborne_s().mean()], "wind_m_s": [velocity]}),
        options,
    )
    return sources


def _measured(track: Track, recordings: Sequence[Recording], options: WindOptions) -> WindSources:
    sources = WindSources()
    files: dict[str, list[Recording]] = {}
    for one in recordings:
        if one.has_wind:
            files.setdefault(one.wind_source, []).append(one)
    if "merged" in files:
        on_a_mast = (
            options.wind_height_m is not None and "mast" not in files and options.wind_source != "onboard"
        )
        files.setdefault("mast" if on_a_mast else "onboard", []).extend(files["merged"])
        where = (
            "on a mast at --wind-height-m"
            if on_a_mast
            else "at the aircraft; for a mast's, give --wind-height-m"
        )
        sources.notes.append(f"The wind in the flight table was taken as measured {where}.")
    table = track.table
    if turn_deg := compass_error_deg(table):
        table = table.assign(yaw_deg=table["yaw_deg"] + turn_deg)
        message = (
            f"The aircraft accelerates {abs(turn_deg):.0f}° {'clockwise' if turn_deg > 0 else 'anticlockwise'} of "
            "the way that its log says it leans, so its heading was turned by that much for the wind from tilt. "
            "Calibrate its compass."
        )
        sources.flags.append(Flag("compass_corrected", message, advisory=True))
    flown = flight_blocks(table)
    tilted = flown.dropna(subset="tilt_deg")
    for source in ("mast", "onboard", "drone", "autopilot"):
        if options.wind_source not in ("auto", source) or (source == "autopilot" and sources.evidence):
            continue
        if source == "drone" and len(tilted) >= MIN_TILT_BLOCKS:
            sources.evidence.append(Evidence(source, tilted.copy(), ACCURACY[source]))
        elif source in files:
            _add_anemometer(sources, source, files[source], steadiest(flown), track.airborne_s(), options)
    for evidence in sources.evidence:
        evidence.blocks["take_off"] = np.searchsorted(track.landings_s(), evidence.blocks["time_s"])
    return sources


def _no_wind(track: Track, options: WindOptions) -> InputError:
    lack = "too little steady flight" if "roll_deg" in track.table else "no pitch, roll and yaw"
    cause = f"there is no wind: the log has {lack}, and no anemometer covers the flight"
    if options.wind_source not in ("auto", "drone"):
        cause = f"there is no {options.wind_source} wind for this flight"
    remedy = "Add a mast file, or give --wind-speed-m-s, --wind-from-deg and --wind-height-m."
    return InputError(cause, remedy, track.names)


def _add_anemometer(
    sources: WindSources,
    source: str,
    files: Sequence[Recording],
    steady: pd.DataFrame,
    airborne_s: Array,
    options: WindOptions,
) -> None:
    names = ", ".join(file.path.name for file in files)
    table = pd.concat([file.table[["time", *WIND_COLUMNS]] for file in files]).dropna().sort_values("time")
    glitch = table["wind_speed_m_s"] > GLITCH_M_S + 3 * table["wind_speed_m_s"].rolling(31, 1, True).median()
    if glitch.any():
        sources.notes.append(
            f"{names}: {counted(int(glitch.sum()), 'reading')} left out (far above any gust)."
        )
        table = table[~glitch.to_numpy()]
    east_m_s, north_m_s = wind_components(*table[list(WIND_COLUMNS)].to_numpy().T)
    readings = pd.DataFrame({"time_s": epoch_s(table["time"]), "wind_m_s": east_m_s + 1j * north_m_s})
    step_s = max(BLOCK_S, float(np.median(np.diff(readings["time_s"]))) if len(readings) > 1 else 600.0)
    blocks = readings.groupby(readings["time_s"] // BLOCK_S).mean()
    if source == "mast":
        blocks = blocks[within(blocks["time_s"].to_numpy(), airborne_s[:, None] + [-step_s, step_s])]
    else:
        # Turns and climbs stir the air at an anemometer on board.
        time_s, wind = blocks["time_s"].to_numpy(), blocks["wind_m_s"].to_numpy()
        east_m_s, north_m_s = (
            interpolate_within(steady["time_s"].to_numpy(), time_s, part, 3 * step_s)
            for part in (wind.real, wind.imag)
        )
        blocks = steady[["time_s", "height_m"]].assign(wind_m_s=east_m_s + 1j * north_m_s).dropna()
    if blocks.empty or not np.abs(blocks["wind_m_s"]).any():
        message = f"{names} has no wind during the flight and was not used. Check its clock and its sensor."
        sources.flags.append(Flag("wind_file_unused", message))
        return
    covered = within(airborne_s, blocks[["time_s"]].to_numpy() + np.array([-1, 1]) * max(step_s, 30)).mean()
    if covered < 0.6:
        message = (
            f"{names} covers {percent(covered)} of the flight. Check its clock, and log the whole flight."
        )
        sources.flags.append(Flag("wind_file_partial", message))
    if source == "mast":
        _add_fixed(sources, source, blocks, options)
    else:
        sources.evidence.append(Evidence(source, blocks, ACCURACY[source]))


def _add_fixed(sources: WindSources, source: str, blocks: pd.DataFrame, options: WindOptions) -> None:
    accuracy, height_m = ACCURACY[source], options.wind_height_m
    if height_m is None:
        height_m = ASSUMED_HEIGHT_M[source]
        gain = float(np.hypot(accuracy.gain, ASSUMED_HEIGHT_GAIN))
        accuracy = Accuracy(gain, accuracy.direction_deg, accuracy.offset_m_s)
        message = (
            f"The {source} wind was assumed to be at {height_m:g} m, and the interval widened. "
            "Half or twice that height moves the wind by about 12 %. Give --wind-height-m."
        )
        sources.flags.append(Flag("wind_height_assumed", message, advisory=True))
    sources.evidence.append(Evidence(source, blocks.assign(height_m=height_m), accuracy))
