"""The page of every command: what happened, and for each track its recordings, figures and plots."""

from pathlib import PurePath

import numpy as np

from aec_cli.engine.files.to_files import Outcome
from aec_cli.engine.reporting.clips import TrackClips
from aec_cli.report import figures, opening, players, plots, shapes
from aec_cli.report.players import Captioned
from aec_cli.report.plots import Pen
from aec_cli.report.rendering import render_page
from aec_cli.result import Curve, Details
from aec_cli.settings import Settings

# With the budget for audio, this keeps the page under 20 MB: an output's pictures take up to 0.25 MB.
MAX_DRAWN_OUTPUTS = len(plots.COLOURS) * len(plots.DASHES)

Pens = dict[int, Pen]  # for each output that is drawn, by the index of its report


def write_page(path: str, outcome: Outcome, labels: list[str]) -> None:
    """`labels` names each report's filter. The outcome must have its clips."""
    reports, first, kind = outcome.reports, outcome.reports[0], outcome.each_loses
    beside = 2 if len(labels) == 1 else 1  # what was recorded, and what a sole filter removed
    counts = [min(len(each.outputs), MAX_DRAWN_OUTPUTS) + len(each.fars) + beside for each in outcome.clips]
    longest_s = players.longest_clip_s(sum(counts))
    sections = [_section(clips, outcome.settings, labels, longest_s) for clips in outcome.clips]
    if kind or len(sections) > 1:
        for section, track in zip(sections, first.tracks, strict=True):
            section |= {"summary": opening.track_summary(track, kind or "echo"), "output": track.output}
    names = (
        [each.output or each.name for each in first.tracks] if kind else [first.mic or outcome.clips[0].name]
    )
    contents = {
        "kind": kind or "echo",
        "title": opening.in_words(list(dict.fromkeys(PurePath(name).name for name in names))),
        "opening": opening.tracks_opening(first.tracks, kind)
        if kind
        else opening.compare_opening(labels, reports, outcome.settings),
        "warnings": figures.labelled_errors(labels, reports) + figures.labelled_warnings(labels, reports),
        "labels": labels,
        "settings": outcome.settings,
        "sections": sections,
    }
    render_page(path, contents)


def _section(clips: TrackClips, settings: Settings, labels: list[str], longest_s: int) -> dict[str, object]:
    """All that the page has of one track."""
    reports, first = clips.reports, clips.reports[0]
    most = 1 if first.untouched_reason else MAX_DRAWN_OUTPUTS  # untouched, they are all alike
    pens = {index: Pen.number(k) for k, index in enumerate(list(clips.outputs)[:most])}
    is_comparison = len(reports) > 1 and first.untouched_reason is None
    return {
        "clips": clips,
        "first": first,
        "pens": pens,
        "summary": None,
        "output": None,
        "group": _players(clips, settings, labels, pens, longest_s),
        "table": figures.comparison(labels, reports) if is_comparison else None,
        "tunings": [figures.tuning(report) for report in reports],
        "notes": figures.comparison_notes(reports) if is_comparison else figures.report_rows(first),
        **_curves(clips, labels, pens),
    }


def _players(
    clips: TrackClips, settings: Settings, labels: list[str], pens: Pens, longest_s: int
) -> players.Group:
    first = clips.reports[0]
    compared = [Captioned(clips.mic, "Before", "as recorded", Pen(plots.INK))]
    for index, pen in pens.items():
        if first.untouched_reason is not None:
            title, remark = "After", "untouched"
        elif len(labels) > 1:
            title, remark = f"After {labels[index]}", ""
        else:
            title, remark = "After", "this track alone, before mixing" if settings.mix else ""
        compared.append(Captioned(clips.outputs[index], title, remark, pen, clips.reports[index].echo_left))
    if len(labels) == 1 and first.untouched_reason is None:
        removed, remark = clips.mic.less(clips.outputs[0]), "any lost voice would be heard here"
        compared.append(Captioned(removed, "Removed", remark, Pen(plots.COLOURS[3])))
    remark = "what was played" + (", lined up" if first.echo_found else "")
    fars = [
        Captioned(clip, "Far end" if len(clips.fars) == 1 else f"Far end {name}", remark, Pen(plots.GREY))
        for name, clip in clips.fars
    ]
    return players.group(compared, fars, first.duration_s, longest_s)


def _curves(clips: TrackClips, labels: list[str], pens: Pens) -> dict[str, object]:
    first = clips.reports[0]
    details = {index: clips.details[index] for index in pens if index in clips.details}

    def over_time(curves: dict[int, Curve | None], quantity: str) -> bytes | None:
        drawn = [(c, pens[index]) for index, c in curves.items() if c and np.isfinite(c.values).any()]
        marked = first.echo_left if len(pens) == 1 else ()
        return plots.over_time(drawn, quantity, first.duration_s, marked) if drawn else None

    delays = next((each.delay_ms for each in details.values()), None)
    true_path = next((each.true_echo_path for each in details.values()), None)
    return {
        "erle": over_time({index: each.erle_db for index, each in details.items()}, "ERLE (dB)"),
        "msd": over_time({index: each.msd_db for index, each in details.items()}, "MSD (dB)"),
        "delay": delays and plots.delay(delays, first.jumps, first.duration_s),
        "paths": _echo_paths(details, true_path, labels, pens),
        "true_pen": Pen(plots.GREY) if true_path else None,
    }


def _echo_paths(
    details: dict[int, Details], true: Curve | None, labels: list[str], pens: Pens
) -> list[tuple[str, Pen, bytes]]:
    estimates = {index: each.echo_path for index, each in details.items() if each.echo_path}
    if not estimates:
        return []
    span_s = shapes.path_span_s([*estimates.values(), *filter(None, [true])])
    return [
        (labels[index], Pen(pens[index].colour), plots.echo_path(path, true, pens[index], span_s))
        for index, path in estimates.items()
    ]
