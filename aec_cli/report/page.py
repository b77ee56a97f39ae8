"""One self-contained web page: the figures, plots of them, and the recordings to listen to."""

import base64
import math
from dataclasses import dataclass, replace
from pathlib import PurePath

import jinja2
import numpy as np

from aec_cli import __version__
from aec_cli.audio.clip import CHANNEL_BIT_RATE, encode_clip
from aec_cli.audio.destination import replace_atomically
from aec_cli.engine.cancellation import Outcome
from aec_cli.engine.exhibits import Clip, Exhibits
from aec_cli.report import plots, shapes, text
from aec_cli.report.plots import Pen
from aec_cli.result import Curve, Details

# Together these keep the page under 20 MB: base64 adds a third, and an output's pictures take up to 0.25 MB.
MAX_DRAWN_OUTPUTS = len(plots.COLOURS) * len(plots.DASHES)
AUDIO_BUDGET_BYTES = 7_000_000


@dataclass(frozen=True)
class _Track:
    title: str
    remark: str
    pen: Pen
    picture: bytes
    audio: bytes
    audio_type: str


def write_page(path: str, outcome: Outcome, labels: list[str]) -> None:
    """`labels` names each of the outcome's reports. The outcome must have its exhibits."""
    page = _template().render(_figures(outcome, labels) | _curves(outcome, labels) | _sounds(outcome, labels))
    with replace_atomically(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("aec_cli.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        "clock": _clock,
        "printable": text.printable,  # also spells out the bytes of a name that is not UTF-8
    }
    return environment.get_template("page.html")


def _figures(outcome: Outcome, labels: list[str]) -> dict[str, object]:
    first = outcome.reports[0]
    return {
        "version": __version__,
        "title": PurePath(outcome.mic_name).name,
        "outcome": outcome,
        "first": first,
        "columns": text.COLUMNS,
        "rows": [
            (text.cells(label, report), [f"{report.domain} domain", *text.parameter_texts(report)])
            for label, report in zip(labels, outcome.reports, strict=True)
        ],
        "pens": [Pen.number(k) for k in range(min(len(labels), MAX_DRAWN_OUTPUTS))],
        "notes": text.table_notes(first),
        "warnings": list(dict.fromkeys(warning for report in outcome.reports for warning in report.warnings)),
    }


def _curves(outcome: Outcome, labels: list[str]) -> dict[str, object]:
    first, details = outcome.reports[0], _exhibits(outcome).details[:MAX_DRAWN_OUTPUTS]

    def over_time(curves: list[Curve | None], quantity: str) -> bytes | None:
        drawn = [(c, Pen.number(k)) for k, c in enumerate(curves) if c and np.isfinite(c.values).any()]
        return plots.over_time(drawn, quantity, first.duration_s) if drawn and first.echo_found else None

    delays = details[0].delay_ms
    return {
        "erle": over_time([each.erle_db for each in details], "ERLE (dB)"),
        "msd": over_time([each.msd_db for each in details], "MSD (dB)"),
        "delay": delays and plots.delay(delays, first.jumps, first.duration_s),
        "paths": _echo_paths(details, labels),
        "true_pen": Pen(plots.GREY) if details[0].true_echo_path else None,
    }


def _echo_paths(details: list[Details], labels: list[str]) -> list[tuple[str, Pen, bytes]]:
    true = details[0].true_echo_path
    estimates = {k: each.echo_path for k, each in enumerate(details) if each.echo_path}
    if not estimates:
        return []
    span_s = shapes.path_span_s([*estimates.values(), *filter(None, [true])])
    return [
        (labels[k], Pen.number(k), plots.echo_path(path, true, Pen.number(k), span_s))
        for k, path in estimates.items()
    ]


def _sounds(outcome: Outcome, labels: list[str]) -> dict[str, object]:
    exhibits = _exhibits(outcome)
    clips = _within_budget([exhibits.mic, *exhibits.outputs[:MAX_DRAWN_OUTPUTS], exhibits.far])
    outputs = [(label, "after", Pen.number(k)) for k, label in enumerate(labels[:MAX_DRAWN_OUTPUTS])]
    far_remark = "lined up with the microphone" if outcome.reports[0].echo_found else "as played"
    captions = [("Microphone", "before", Pen(plots.INK)), *outputs, ("Far end", far_remark, Pen(plots.GREY))]

    # The far end has a level of its own, which must not squeeze the scales of before and after.
    spectrograms = [shapes.spectrogram(clip) for clip in clips]
    top_db = 5 * math.ceil(max(each.levels_db.max() for each in spectrograms[:-1]) / 5)
    top_db = 0 if top_db <= shapes.FLOOR_DB else top_db
    *heard_peaks, far_peak = (float(np.abs(clip.samples).max()) for clip in clips)
    peaks = [max(heard_peaks)] * len(heard_peaks) + [far_peak]
    tracks = []
    for (title, remark, pen), clip, levels, peak in zip(captions, clips, spectrograms, peaks, strict=True):
        audio = encode_clip(clip.samples / max(peak, 1), clip.rate)  # floats may pass full scale
        tracks.append(_Track(title, remark, pen, plots.signal(clip, levels, pen, peak, top_db), *audio))

    length_s = len(clips[0].samples) / clips[0].rate
    return {
        "tracks": tracks,
        "start_s": clips[0].start_s,
        "length_s": length_s,
        "is_excerpt": length_s < outcome.reports[0].duration_s - 0.5 / clips[0].rate,
        "several_channels": exhibits.several_channels,
        "suppressed": exhibits.suppressed,
        "scale": {"low_db": top_db - plots.COLOUR_RANGE_DB, "top_db": top_db, "stops": plots.colour_stops()},
        "plot_area": {"left": plots.LEFT, "right": plots.RIGHT},
    }


def _within_budget(clips: list[Clip]) -> list[Clip]:
    longest_s = AUDIO_BUDGET_BYTES * 8 // (CHANNEL_BIT_RATE * len(clips))
    return [replace(clip, samples=clip.samples[: longest_s * clip.rate]) for clip in clips]


def _exhibits(outcome: Outcome) -> Exhibits:
    assert outcome.exhibits is not None
    return outcome.exhibits


def _clock(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60} h {minutes % 60} min {rest} s" if minutes >= 60 else f"{minutes} min {rest} s"
