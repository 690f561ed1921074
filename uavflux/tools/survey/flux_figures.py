"""The figures of a drone survey. Legs carry the numbers that the result gives them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from uavflux.core.arrays import Array, iso_time
from uavflux.core.geodesy import signed_angle_deg, wind_from_deg
from uavflux.methods.flux.balance import Flow
from uavflux.methods.flux.column import Transect
from uavflux.methods.flux.estimate import CurtainResult, Estimate, Survey
from uavflux.methods.interpolation.field import Grid
from uavflux.methods.survey.geometry.curtain import Leg
from uavflux.methods.survey.geometry.exclusions import Exclusion
from uavflux.methods.survey.samples import Samples
from uavflux.methods.wind.estimate import Wind
from uavflux.methods.wind.profile import WindProfile
from uavflux.methods.wind.statistics import by_height
from uavflux.outputs.figures import BLUE, GREEN, GREY, INK, METHANE_COLOURS, ORANGE, PURPLE
from uavflux.outputs.lean_axes import add_colour_bar, add_image, add_key, add_panel, lean_figure
from uavflux.outputs.lettering import Labels, Pen

ROLE_COLOURS = {"downwind": BLUE, "upwind": GREEN, "ignore": GREY}
COMPASS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
# Noise alone must not fill the colour scale and look like a plume.
MIN_SCALE_IN_NOISE = 10
HEIGHT_IN = 3.3
_PANEL, _BAR = (0.15, 0.135, 0.695, 0.775), (0.865, 0.135, 0.025, 0.775)
_WIDE_PANEL = (0.16, 0.135, 0.81, 0.775)
_NUMBER_PT = 7
# Where along a leg its number is tried, ends first so that the plume stays clear.
_NUMBER_SHARES = (0.04, 0.96, 0.11, 0.89, 0.18, 0.82, 0.25, 0.75)
# More than this many numbers cannot be told apart in one panel, and the table of legs serves better.
MAX_NUMBERS = 60


def compass_point(bearing_deg: float) -> str:
    return COMPASS[round(bearing_deg / 22.5) % 16]


def plan_figure(estimate: Estimate, gas: str = "methane") -> Figure:
    survey = estimate.survey
    track = survey.track.table
    used = [one.samples for one in estimate.curtains] or [survey.samples.table.dropna(subset="height_m")]
    east_m, north_m, enhancement = (
        np.concatenate([part[name] for part in used]) for name in ("east_m", "north_m", "enhancement")
    )
    order, scale = np.argsort(enhancement), methane_scale(np.nanmax(enhancement), survey.samples.noise)
    with lean_figure(HEIGHT_IN) as figure:
        title = _map_title(gas, survey.samples.unit)
        axes = add_panel(figure, _PANEL, title=title, facecolor="#e9edf1")
        axes.plot(track["east_m"].to_numpy(), track["north_m"].to_numpy(), color=GREY, lw=0.6, zorder=1)
        axes.plot(track["east_m"].iloc[0], track["north_m"].iloc[0], "^", color=INK, ms=5)
        if survey.site_outline is not None:
            axes.plot(survey.site_outline.real, survey.site_outline.imag, ".", color=INK, ms=1.2)
        for one in estimate.curtains:
            path, colour = one.curtain.path, ROLE_COLOURS[one.role]
            axes.plot(path.real, path.imag, color=colour, lw=8, solid_capstyle="butt", alpha=0.35, zorder=0)
        sizes = 5 + 22 * scale["norm"](enhancement[order]).clip(0, 1).filled(0)
        axes.scatter(east_m[order], north_m[order], sizes, enhancement[order], lw=0, **scale)
        _fit_map(axes)
        _name_curtains(axes, estimate.curtains, survey.wind.profile.towards)
        shares = np.array(_NUMBER_SHARES)
        transects = estimate.column.transects if estimate.column else []
        _number(axes, {one.number: one.start + shares * (one.end - one.start) for one in transects})
        _draw_wind_arrow(axes, survey.wind.profile)
        add_colour_bar(figure, _BAR, scale)
    return figure


def curtain_figure(
    grid: Grid,
    samples: Any,
    path: Sequence[complex] | Array,
    noise_ppm: float,
    legs: Sequence[Leg] | None = None,
    left_out: Sequence[Leg] = (),
    gas: str = "methane",
) -> Figure:
    """The filled curtain, with its readings and the numbers of its `legs`. A bent one is unfolded."""
    scale = methane_scale(grid.enhancement_ppm.max(), noise_ppm)
    with lean_figure(HEIGHT_IN) as figure:
        axes = _section_panel(figure, grid, grid.enhancement_ppm, path, scale, _map_title(gas, "ppm"))
        axes.plot(
            samples["along_m"].to_numpy(), samples["height_m"].to_numpy(), ".", color=INK, ms=1, alpha=0.5
        )
        for leg in left_out:
            axes.plot(leg.along_m, leg.height_m, "--", color=PURPLE, lw=1)
        axes.set_ylim(0, 1.04 * max([axes.get_ylim()[1], *(leg.height_m.max() for leg in left_out)]))
        places = {leg.number: _places_on(leg) for leg in (*left_out, *(legs or []))}
        _number(axes, places, {leg.number for leg in left_out})
    return figure


def error_figure(grid: Grid, path: Sequence[complex] | Array) -> Figure:
    errors_ppm = grid.standard_error_ppm
    scale = {
        "cmap": matplotlib.colormaps["Blues"],
        "norm": Normalize(0, np.fmax.reduce(errors_ppm, None, initial=1e-6)),
    }
    with lean_figure(HEIGHT_IN) as figure:
        _section_panel(figure, grid, errors_ppm, path, scale, "Standard error of the curtain, ppm")
    return figure


def leg_flux_figure(flow: Flow, upright: bool) -> Figure:
    """Against height, or for upright legs against their place along the curtain."""
    title = "Flux on each leg" + ("" if upright else "; grey was not flown")
    legs, order = flow.legs, slice(None, None, -1 if upright else 1)
    xlabel, ylabel = (
        ("Along the curtain, m", "kg/h per m along") if upright else ("kg/h per m of height", "Height, m")
    )
    with lean_figure(HEIGHT_IN) as figure:
        axes = add_panel(figure, _WIDE_PANEL, xlabel=xlabel, ylabel=ylabel, title=title)
        (axes.axhline if upright else axes.axvline)(0, color=GREY, lw=0.8)
        x, y = (legs.kg_h_m, legs.place_m)[order]
        axes.plot(x, y, "o-", color=BLUE, lw=1.2, ms=4)
        axes.margins(0.09)
        if not upright:
            axes.axhspan(0, flow.lowest_m, color=GREY, alpha=0.25, lw=0)
            axes.set_ylim(bottom=0)
        # Beside its point, on whichever side is free.
        step = 0.06j * np.ptp(axes.get_ylim()) if upright else 0.045 * np.ptp(axes.get_xlim())
        beside = step * np.array([1, -1, 2.2, -2.2])
        _number(
            axes, {number: place + beside for number, place in zip(legs.numbers, x + 1j * y, strict=True)}
        )
    return figure


def transects_figure(transects: Sequence[Transect]) -> Figure:
    numbers = [one.number for one in transects]
    with lean_figure(HEIGHT_IN) as figure:
        axes = add_panel(figure, _WIDE_PANEL, "Flux across each transect", xlabel="Leg", ylabel="kg/h")
        axes.axhline(0, color=GREY, lw=0.8)
        colours = [ROLE_COLOURS[one.role] for one in transects]
        axes.bar(numbers, [one.rate_kg_h for one in transects], 0.6, color=colours)
        axes.xaxis.set_major_locator(FixedLocator(numbers, nbins=12))
    return figure


def wind_figure(wind: Wind) -> Figure:
    profile = wind.profile
    top_m = 1.08 * max([10, *(readings["height_m"].max() for readings in wind.readings.values())])
    height_m = np.linspace(0.3, top_m, 60)
    speed_m_s, error_m_s = np.abs(profile.velocity_m_s(height_m)), 1.96 * profile.speed_sd_at(height_m)
    colours = dict(zip(wind.readings, (ORANGE, GREEN, PURPLE, INK), strict=False))
    with lean_figure(2.8) as figure:
        speed = add_panel(figure, (0.135, 0.16, 0.47, 0.73), xlabel="Speed, m/s", ylabel="Height, m")
        turn = add_panel(figure, (0.66, 0.16, 0.3, 0.73), xlabel="From, degrees", ylim=(0, top_m), yticks=[])
        speed.fill_betweenx(
            height_m, speed_m_s - error_m_s, speed_m_s + error_m_s, color=BLUE, alpha=0.15, lw=0
        )
        speed.plot(speed_m_s, height_m, color=BLUE)
        turn.axvline(profile.from_deg, color=BLUE)
        for source, colour in colours.items():
            readings = wind.readings[source]
            vectors, rows = readings["wind_m_s"].to_numpy(), by_height(readings)
            each = readings["height_m"].to_numpy(), np.abs(vectors), wind_from_deg(vectors.real, vectors.imag)
            means = tuple(
                np.array([row[name] for row in rows]) for name in ("height_m", "speed_m_s", "from_deg")
            )
            for (at_m, m_s, degrees), style in (
                (each, {"ms": 1.5, "alpha": 0.35, "mew": 0}),
                (means, {"mec": INK}),
            ):
                speed.plot(m_s, at_m, "o", color=colour, **style)
                turn.plot(
                    profile.from_deg + signed_angle_deg(degrees - profile.from_deg),
                    at_m,
                    "o",
                    color=colour,
                    **style,
                )
        speed.set(xlim=(0, None), ylim=(0, top_m))
        turn.xaxis.set_major_formatter(lambda degrees, _: f"{degrees % 360:.0f}")
        add_key(
            figure,
            0.135,
            {"Fit, 95 % band": BLUE} | {name.capitalize(): one for name, one in colours.items()},
        )
    return figure


def series_figure(survey: Survey, excluded: Sequence[Exclusion] = (), gas: str = "methane") -> Figure:
    """The whole flight, and the strongest peak close up, before and after correction."""
    samples, airborne_s = survey.samples, survey.track.airborne_s()
    start_s = airborne_s[0]
    table = samples.table[samples.table["time_s"].between(start_s - 20, airborne_s[-1] + 20)]
    time_s, height_m = table["time_s"].to_numpy(), table["height_m"].to_numpy()
    minutes = (time_s - start_s) / 60
    legs = [leg for curtain in survey.pattern.curtains for leg in curtain.legs]
    used = np.searchsorted(np.sort(np.ravel([leg.time_s[[0, -1]] for leg in legs])), time_s) % 2 == 1
    for one in excluded:
        used &= (time_s < one.start_s) | (time_s > one.end_s)
    peak_s = time_s[np.argmax(np.where(used, table["enhancement"].fillna(-np.inf), -np.inf))]
    half_s = 12 + min(abs(samples.lag.seconds), 30) + 3 * samples.response_time_s
    with lean_figure(3.4, half=False) as figure:
        label = f"{_capital(gas)}, {samples.unit}"
        whole = add_panel(figure, (0.08, 0.44, 0.64, 0.46), ylabel=label, xticks=[])
        _draw_readings(whole, samples, table, start_s, 60)
        whole.plot(minutes, table["background"].to_numpy(), color=GREEN, lw=1.2)
        label = f"Minutes after {iso_time(start_s)[11:19]} UTC"
        height = add_panel(
            figure, (0.08, 0.13, 0.64, 0.27), xlabel=label, ylabel="Height, m", xlim=whole.get_xlim()
        )
        height.plot(minutes, height_m, color=GREY, lw=1)
        height.plot(minutes, np.where(used, height_m, np.nan), color=INK, lw=1.8)
        height.margins(y=0.2)
        for one in excluded:
            for axes in (whole, height):
                axes.axvspan(
                    (one.start_s - start_s) / 60, (one.end_s - start_s) / 60, color=PURPLE, alpha=0.15, lw=0
                )
        middles = {leg.number: (leg.time_s.mean() - start_s) / 60 + 1j * leg.height_m.mean() for leg in legs}
        left_out = {one.leg.number for one in excluded if one.leg}
        _number(height, {number: np.array([place]) for number, place in middles.items()}, left_out)
        near = add_panel(figure, (0.78, 0.13, 0.205, 0.77), xlabel="Seconds", title="Strongest peak")
        _draw_readings(near, samples, table[np.abs(time_s - peak_s) <= half_s], peak_s, 1)
        key = {"As logged": GREY, "Corrected": ORANGE, "Background": GREEN, "Legs used": INK}
        add_key(figure, 0.08, key | ({"Left out": PURPLE} if excluded else {}))
    return figure


def methane_scale(peak: float, noise: float) -> dict[str, Any]:
    return {
        "cmap": matplotlib.colormaps[METHANE_COLOURS],
        "norm": PowerNorm(0.6, 0, max(peak, MIN_SCALE_IN_NOISE * noise, 1e-6)),
    }


def _capital(name: str) -> str:
    return name[:1].upper() + name[1:]


def _map_title(gas: str, unit: str) -> str:
    return f"{_capital(gas)} above background, {unit}"


def _section_panel(
    figure: Figure,
    grid: Grid,
    values: Array,
    path: Sequence[complex] | Array,
    scale: Mapping[str, Any],
    title: str,
) -> Any:
    extent = (0, grid.along_m[-1] + grid.along_m[0], 0, grid.height_m[-1] + grid.height_m[0])
    chord = path[0] - path[-1]
    bearing_deg = float(wind_from_deg(chord.real, chord.imag))
    heading = f"{compass_point(bearing_deg + 180)} to {compass_point(bearing_deg)}"
    label = f"Along the {'unfolded ' if len(path) > 2 else ''}curtain, {heading}, m"
    axes = add_panel(figure, _PANEL, xlabel=label, ylabel="Height, m", title=title)
    add_image(axes, values, extent, scale)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    add_colour_bar(figure, _BAR, scale)
    return axes


def _places_on(leg: Leg) -> Array:
    """As along + i height, for level, slanting and upright legs alike."""
    places = leg.along_m + 1j * leg.height_m
    flown_m = np.r_[0, np.cumsum(np.abs(np.diff(places)))]
    return np.asarray(np.interp(np.array(_NUMBER_SHARES) * flown_m[-1], flown_m, places))


def _number(axes: Any, places: Mapping[int, Array], left_out: Collection[int] = ()) -> None:
    """Put each number at the first of its places (x + iy) that is in view and covers no other."""
    if not places or len(places) > MAX_NUMBERS:
        return
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    disc_pt = _NUMBER_PT * (1.45 if max(places) < 100 else 2)
    taken_px, chosen = np.empty((0, 2)), {}
    for number, candidates in places.items():
        points = np.column_stack([candidates.real, candidates.imag])
        for point, point_px in zip(points, axes.transData.transform(points), strict=True):
            is_free = (np.hypot(*(taken_px - point_px).T) > disc_pt * axes.figure.dpi / 72).all()
            if is_free and axes.bbox.contains(*point_px):
                taken_px, chosen[number] = np.vstack([taken_px, point_px]), point
                break
    discs = np.reshape(list(chosen.values()), (-1, 2)).T
    axes.plot(*discs, "o", ms=disc_pt, mfc="white", mec=GREY, mew=0.5, clip_on=False)
    for colour, is_left_out in ((INK, False), (PURPLE, True)):
        numbers = [number for number in chosen if (number in left_out) == is_left_out]
        centres = [chosen[number] for number in numbers]
        axes.add_artist(Labels([str(number) for number in numbers], centres, Pen(_NUMBER_PT, colour)))


def _fit_map(axes: Any) -> None:
    """One scale on both axes, with a strip at the right that is kept clear for the wind's arrow."""
    data, shape = axes.dataLim, axes.bbox.width / axes.bbox.height
    width_m = max(data.width / 0.66, 1.16 * data.height * shape)
    west_m, south_m = (data.x0 + data.x1) / 2 - 0.4 * width_m, (data.y0 + data.y1 - width_m / shape) / 2
    axes.set(xlim=(west_m, west_m + width_m), ylim=(south_m, south_m + width_m / shape))
    unit, unit_m = ("km", 1000) if width_m > 2000 else ("m", 1)
    for axis, name in ((axes.xaxis, "East"), (axes.yaxis, "North")):
        axis.set_label_text(f"{name}, {unit}")
        axis.set_major_formatter(lambda metres, _: f"{metres / unit_m + 0:g}".replace("-", "\N{MINUS SIGN}"))


def _name_curtains(axes: Any, curtains: Sequence[CurtainResult], towards: complex) -> None:
    """Beside each one's middle, on the side away from the site. Repeats lie on one another, and share a label."""
    near_m = 0.12 * np.ptp(axes.get_xlim())
    labels: dict[complex, list[CurtainResult]] = {}
    for one in curtains:
        middle = complex(one.curtain.point_at(one.curtain.length_m / 2))
        labels.setdefault(
            next((other for other in labels if abs(other - middle) < near_m), middle), []
        ).append(one)
    for middle, (first, *others) in labels.items():
        numbers = ", ".join(str(one.number) for one in [first, *others][:3]) + "…" * (len(others) > 2)
        away = -towards if first.role == "upwind" else towards
        x, y = axes.transLimits.transform((middle.real, middle.imag)) + np.array(
            [0.14 * away.real, 0.12 * away.imag]
        )
        # Within the map, and clear of the wind's arrow.
        x, y = np.clip(x, 0.09, 0.7 if y > 0.58 else 0.91), np.clip(y, 0.07, 0.93)
        _write_lines(axes, ["Curtain", numbers], x, y, ROLE_COLOURS[first.role])


def _write_lines(axes: Any, lines: Sequence[str], x: float, y: float, colour: str) -> None:
    """Two lines, about a place given as shares of the panel."""
    axes.add_artist(Labels(lines, [(x, y + 0.026), (x, y - 0.026)], Pen(8, colour), axes.transAxes))


def _draw_wind_arrow(axes: Any, profile: WindProfile) -> None:
    shape, middle = axes.bbox.width / axes.bbox.height, 0.88 + 0.87j
    # The shaft, then the two barbs.
    points = 0.07 * profile.towards * np.array([-1, 1, 0.5 + 0.3j, 1, 0.5 - 0.3j])
    axes.plot(
        middle.real + points.real,
        middle.imag + shape * points.imag,
        color=INK,
        lw=1.4,
        transform=axes.transAxes,
    )
    _write_lines(axes, ["Wind", f"{profile.speed_10m_m_s:.1f} m/s"], middle.real, middle.imag - 0.14, INK)


def _draw_readings(axes: Any, samples: Samples, table: Any, origin_s: float, unit_s: float) -> None:
    # A given lag may be a clock that is hours out, which would take the logged line off the page.
    lag_s = samples.lag.seconds if abs(samples.lag.seconds) <= 30 else 0
    since_s = table["time_s"].to_numpy() - origin_s
    axes.plot((since_s + lag_s) / unit_s, table["reading"].to_numpy(), color=GREY, lw=1.4)
    axes.plot(since_s / unit_s, table["ch4"].to_numpy(), color=ORANGE, lw=1)
