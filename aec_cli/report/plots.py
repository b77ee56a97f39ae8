"""The page's pictures. Names and legends are left to the markup, so no user's text reaches matplotlib."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from aec_cli.engine.reporting.clips import Clip
from aec_cli.report import shapes
from aec_cli.result import Curve, Jump, Span

# Narrow enough to read on a phone; a wide screen shows two side by side.
WIDTH_INCHES, DOTS_PER_INCH = 4.8, 200
LEFT, RIGHT = 0.13, 0.96  # the plotting area, as shares of the width; the page moves a cursor across it
TOP_INCHES, GAP_INCHES, BOTTOM_INCHES = 0.08, 0.12, 0.45
COLOUR_MAP, COLOUR_RANGE_DB = "magma", 80
# After Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#6A3D9A", "#8C6D31")
DASHES = ((), (4, 2), (1, 1.5))
INK, GREY = "#3D4753", "#AAB2BC"
MIN_DELAY_SPAN_MS = 2.0  # or a steady delay's rounding would fill the plot
PATH_RANGE_DB = 70
STYLE: Any = {
    "font.size": 9,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E9ECF0",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "text.parse_math": False,
}

_drawing = threading.Lock()  # matplotlib's settings are global, and a Dask worker runs pairs in threads


@dataclass(frozen=True)
class Pen:
    colour: str
    dashes: tuple[float, ...] = ()

    @classmethod
    def number(cls, index: int) -> "Pen":
        # The second is dashed, because it is usually qgmee and would hide gmee.
        style = index // len(COLOURS) + (index % len(COLOURS) == 1)
        return cls(COLOURS[index % len(COLOURS)], DASHES[style % len(DASHES)])


def over_time(
    curves: Sequence[tuple[Curve, Pen]], quantity: str, duration_s: float, marked: Sequence[Span] = ()
) -> bytes:
    with _picture(2.1) as ((axes,), image):
        for order, (curve, pen) in enumerate(curves):
            style: Any = {"color": pen.colour, "zorder": 2 + bool(pen.dashes) + 1 / (1 + order)}
            axes.plot(curve.times_s, curve.values, linewidth=1.5, dashes=pen.dashes or (None, None), **style)
            alone = shapes.isolated(curve.values)
            axes.plot(curve.times_s[alone], curve.values[alone], ".", markersize=2.5, **style)
        _mark(axes, marked)
        axes.set(xlim=(0, duration_s), xlabel="time (s)", ylabel=quantity)
    return image.getvalue()


def delay(curve: Curve, jumps: Sequence[Jump], duration_s: float) -> bytes:
    with _picture(2.1) as ((axes,), image):
        low, high = np.nanmin(curve.values), np.nanmax(curve.values)
        margin = max(0.1 * (high - low), (MIN_DELAY_SPAN_MS - (high - low)) / 2)
        limits = low - margin, high + margin
        axes.vlines([jump.time_s for jump in jumps], *limits, COLOURS[4], "dotted", linewidth=1)
        axes.plot(curve.times_s, curve.values, color=INK, linewidth=1.4)
        axes.set(xlim=(0, duration_s), ylim=limits, xlabel="time (s)", ylabel="delay (ms)")
        axes.locator_params("y", nbins=4, steps=[1, 2, 5, 10])
        if low < 0 or high >= 100:  # such figures would push the label out of the picture
            axes.locator_params("y", nbins=2)  # turned on their side, more would overlap
            for label in axes.get_yticklabels():
                label.set(rotation=90, verticalalignment="center")
    return image.getvalue()


def signal(
    clip: Clip,
    spectrogram: shapes.Spectrogram,
    pen: Pen,
    peak: float,
    top_db: float,
    marked: Sequence[Span] = (),
) -> bytes:
    """The waveform, up to ±`peak`, above the spectrogram, whose brightest colour is `top_db`."""
    span_s = clip.start_s, clip.start_s + len(clip.samples) / clip.rate
    with _picture(0.7, 1.55) as ((wave, spectrum), image):
        positions, lows, highs = shapes.outline(clip.samples)
        wave.fill_between(clip.start_s + positions / clip.rate, lows, highs, color=pen.colour, linewidth=0.4)
        _amplitude_axis(wave, peak)
        _mark(wave, marked)
        spectrum.imshow(
            spectrogram.levels_db,
            cmap=COLOUR_MAP,
            vmin=top_db - COLOUR_RANGE_DB,
            vmax=top_db,
            extent=(*span_s, 0, 1),
            origin="lower",
            aspect="auto",
        )
        ticks_hz = [hz for hz in (0, 250, 1000, 2000, 4000, 8000, 16000) if hz <= spectrogram.top_hz]
        spectrum.set_yticks([spectrogram.height(hz) for hz in ticks_hz], [f"{hz / 1e3:g}" for hz in ticks_hz])
        spectrum.set(xlim=span_s, xlabel="time (s)", ylabel="frequency (kHz)")
        spectrum.grid(False)
    return image.getvalue()


def echo_path(estimated: Curve, true: Curve | None, pen: Pen, span_s: tuple[float, float]) -> bytes:
    """The impulse response above its decay, with the true one in grey behind."""
    layers = [(true, GREY, 2.0)] if true is not None else []
    with _picture(1.0, 1.1) as ((wave, decay), image):
        peak, top_db = 0.0, shapes.FLOOR_DB
        for curve, colour, width in [*layers, (estimated, pen.colour, 0.8)]:
            shown = (curve.times_s >= span_s[0]) & (curve.times_s <= span_s[1])
            if shown.any():
                times_ms, values = 1000 * curve.times_s[shown], curve.values[shown]
                positions, lows, highs = shapes.outline(values)
                wave.fill_between(times_ms[positions], lows, highs, color=colour, linewidth=0.7 * width)
                positions, levels_db = shapes.decay(values)
                decay.plot(times_ms[positions], levels_db, color=colour, linewidth=1.3 * width)
                peak, top_db = max(peak, np.abs(values).max()), max(top_db, levels_db.max())
        _amplitude_axis(wave, peak)
        decay.set(xlim=1000 * np.array(span_s), xlabel="time after the far end (ms)")
        decay.set(ylim=(top_db - PATH_RANGE_DB, top_db + 5), ylabel="level (dB)")
    return image.getvalue()


def colour_stops() -> list[str]:
    """The spectrograms' colours from quiet to loud, for a scale drawn in CSS."""
    return [to_hex(each) for each in matplotlib.colormaps[COLOUR_MAP](np.linspace(0, 1, 12))]


def _mark(axes: Axes, spans: Sequence[Span]) -> None:
    for span in spans:
        axes.axvspan(span.start_s, span.end_s, color=COLOURS[4], alpha=0.22, linewidth=0, zorder=0.6)


def _amplitude_axis(axes: Axes, peak: float) -> None:
    peak = peak or 1.0
    unit = 10 ** np.floor(np.log10(peak))
    tick = peak // unit * unit
    axes.set_ylim(-1.08 * peak, 1.08 * peak)
    axes.set_yticks([-tick, 0, tick], [f"−{tick:.3g}", "0", f"{tick:.3g}"])


@contextmanager
def _picture(*heights_inches: float) -> Iterator[tuple[list[Axes], BytesIO]]:
    """Rows that share their x axis, and the buffer that holds their WebP once the block has ended."""
    height = TOP_INCHES + sum(heights_inches) + GAP_INCHES * (len(heights_inches) - 1) + BOTTOM_INCHES
    grid = {"left": LEFT, "right": RIGHT, "top": 1 - TOP_INCHES / height, "bottom": BOTTOM_INCHES / height}
    grid["hspace"] = GAP_INCHES / float(np.mean(heights_inches))
    with _drawing, matplotlib.style.context(["default", STYLE]):  # whatever the user's matplotlibrc says
        figure, image = Figure((WIDTH_INCHES, height), DOTS_PER_INCH), BytesIO()
        rows = figure.subplots(
            len(heights_inches), sharex=True, squeeze=False, height_ratios=heights_inches, gridspec_kw=grid
        )
        rows[-1, 0].locator_params("x", nbins=6, steps=[1, 2, 5, 10])
        yield list(rows[:, 0]), image
        figure.savefig(image, format="webp", pil_kwargs={"quality": 85, "method": 2})
