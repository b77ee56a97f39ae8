"""What happened, in the sentence or two that a report opens with."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby

from aec_cli.audio.tracks import MAX_TITLE_LETTERS
from aec_cli.engine.reporting.ranking import estimate_cannot_rank, is_rough, leaders
from aec_cli.result import Echo, Report, Side, Span, TrackReport, UntouchedReason
from aec_cli.self_echo import reach
from aec_cli.settings import Settings
from aec_cli.wording import listed_spans

AUDIBLE_DB = 1.0  # a smaller change is none to the ear
LISTED_DELAYS = 3
LONGEST_ECHO_MS = 2050  # a call or a loudspeaker delays sound by no more
BECAUSE: dict[UntouchedReason, str] = {
    "no_echo": "no echo of the far end was found in it",
    "reversed": "the sound went the other way, from it to the far end. The files may be swapped",
    "far_is_mix": "the far end is a mix that holds the microphone itself, whose talker would be erased",
    "unclear": "it is unclear whether the sound that it shares with the far end is an echo",
    "far_silent": "the far end is silent",
    "mic_silent": "it is silent",
}
BECAUSE_IN_ONE_FILE: dict[UntouchedReason, str] = {
    "no_echo": "no echo was found in it",
    "unclear": "the sound that it holds twice may be wanted",
}


def cancel_opening(report: Report, settings: Settings) -> str:
    if instead := _instead_of_an_echo(report, settings):
        return instead
    found, erle_db = _echo(report, settings, report.echo_left), report.erle_db
    if erle_db is None and report.erle_kind == "exact":
        return f"{found} By --near, though, there was no echo to remove."
    if erle_db is None:
        return f"{found} How much of it was removed cannot be measured, as the far end is hardly heard alone."
    if erle_db <= -AUDIBLE_DB:
        return f"{found} Filtering made it {-erle_db:.0f} dB worse."
    if erle_db < AUDIBLE_DB:
        return f"{found} Hardly any of it could be removed."
    if report.erle_down_to_noise:
        return f"{found} Where nobody talks, it is now at least {erle_db:.0f} dB quieter, down to the noise."
    is_worst_of_several = len({echo.mic for echo in report.echoes}) > 1
    amount = f"at least {math.floor(erle_db)} dB" if is_worst_of_several else _decibels(report)
    if is_own_echo(report):
        return f"{found} With no far end to go by, less can be removed; it is now {amount} quieter."
    if report.erle_kind == "exact":
        return f"{found} It is now {amount} quieter."
    if report.echo_left:
        return f"{found} Counting that, it is now {amount} quieter."
    return f"{found} It is now {amount} quieter, measured where only the far end sounds."


def compare_opening(labels: Sequence[str], reports: Sequence[Report], settings: Settings) -> str:
    if instead := _instead_of_an_echo(reports[0], settings):
        return instead
    if len(reports) == 1:
        return cancel_opening(reports[0], settings)
    sentences = [_echo(reports[0], settings), _ranking(labels, reports)]
    if diverged := [label for label, report in zip(labels, reports, strict=True) if report.error]:
        sentences.append(f"There is no result for {in_words(diverged)}, which diverged.")
    return " ".join(filter(None, sentences))


def tracks_opening(reports: Sequence[TrackReport], kind: str) -> str:
    """`kind` is what each track was to lose: "echo" or "bleed"."""
    cleaned, what = (
        sum(report.bleed_found for report in reports),
        "microphone" if kind == "bleed" else "track",
    )
    if cleaned == 0:
        return f"No {what} was found to hear another, so nothing was removed."
    if cleaned < len(reports):
        where = f"{cleaned} of the {len(reports)} {what}s"
    else:
        where = {1: reports[0].name, 2: f"both {what}s"}.get(cleaned, f"all {cleaned} {what}s")
    found = f"{kind.capitalize()} was found in {where}."
    removed_db = [report.removed_db for report in reports if report.removed_db is not None]
    if len(removed_db) < cleaned or min(removed_db) < AUDIBLE_DB or any(each.bleed_left for each in reports):
        return found  # no one figure is true of all; each track's own sentence says more
    least, most = round(min(removed_db)), round(max(removed_db))
    return f"{found} It is now about {least if least == most else f'{least} to {most}'} dB quieter."


def check_opening(report: Report) -> str:
    if report.untouched_reason is None:
        return "An echo was found."
    if report.untouched_reason != "no_echo":
        because = (BECAUSE if report.far else BECAUSE | BECAUSE_IN_ONE_FILE)[report.untouched_reason]
        name = next(each.name for each in report.tracks if each.untouched_reason == report.untouched_reason)
        return f"Nothing would be removed from {name}, because {because}."
    if report.far is None and report.mic is not None:
        return f"No echo was found in {report.mic}. {reach.IN_WORDS}"
    where = f"of the far end was found in {report.mic}" if report.mic else "of one file was found in another"
    return f"No echo {where}. Recorders that started far apart may need a larger --max-delay."


def echo_summary(echo: Echo) -> str:
    who = f"{_titled(echo.mic)} hears {'itself' if echo.far == echo.mic else _titled(echo.far)}"
    gain_db = round(echo.gain_db or 0)
    loudness = (
        f"about {abs(gain_db)} dB {'louder' if gain_db > 0 else 'down'}" if gain_db else "about as loud"
    )
    return (
        f"{who}: {_when(echo.delay_ms, echo.far == echo.mic)}, {loudness}, within {listed_spans(echo.heard)}."
    )


def track_summary(report: TrackReport, kind: str) -> str:
    if report.untouched_reason == "mic_silent":
        return "It is silent, so nothing was removed."
    if report.untouched_reason == "unclear":
        return "The sound that it shares with another may be wanted, so nothing was removed."
    if not report.bleed_found:
        return f"No {kind} was found, so nothing was removed."
    heard = f"{kind} from {in_words(list(dict.fromkeys(neighbour.name for neighbour in report.hears)))}"
    if report.bleed_left:
        return f"Some of the {heard} can still be heard at {listed_spans(report.bleed_left)}."
    if report.removed_db is None:
        return f"The {heard} is never heard alone, so how much was removed cannot be measured."
    if report.removed_db < AUDIBLE_DB:
        return f"Hardly any of the {heard} could be removed."
    return f"The {heard} is about {report.removed_db:.0f} dB quieter."


def is_own_echo(report: Report) -> bool:
    """Whether a recording was cleaned with no far end."""
    return report.far is None and any(echo.far == echo.mic for echo in report.echoes)


def started_apart(delays_ms: Iterable[float]) -> str | None:
    """The start of a sentence, if the delays are not all those of an echo alone."""
    apart_ms = [abs(delay_ms) for delay_ms in delays_ms if not _is_an_echos_own(delay_ms)]
    return f"The recordings started up to about {_size(max(apart_ms))} apart" if apart_ms else None


def in_words(names: Sequence[str]) -> str:
    """As in: a, b and c."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _instead_of_an_echo(report: Report, settings: Settings) -> str | None:
    if report.untouched_reason is not None and report.far is None and report.mic is not None:
        fate = (
            "Nothing was removed from the recording" if settings.mix else "The recording was left untouched"
        )
        return f"{fate}, because {(BECAUSE | BECAUSE_IN_ONE_FILE)[report.untouched_reason]}."
    if report.untouched_reason is not None:
        fate = "was mixed with the far end uncleaned" if settings.mix else "was left untouched"
        return f"The microphone {fate}, because {BECAUSE[report.untouched_reason]}."
    if not settings.mix and report.all_removed:
        return "Everything was removed, because nothing but a copy of the far end was in the microphone."
    return None


def _echo(report: Report, settings: Settings, left: Sequence[Span] = ()) -> str:
    can = "may" if is_own_echo(report) else "can"
    but = f", and some of it {can} still be heard at {listed_spans(left)}" if left else ""
    if settings.delay_ms is not None:
        side = "late" if settings.delay_ms >= 0 else "early"
        return f"The echo was taken to come {_size(abs(report.delay_ms or 0))} {side}, as --delay says{but}."
    if is_own_echo(report):
        delays = in_words([_when(echo.delay_ms, is_own=True) for echo in report.echoes[:LISTED_DELAYS]])
        return f"An echo was found within the recording, {delays}{but}."
    is_one_file = report.far is None and report.mic is not None
    if len(report.echoes) > 1 or (report.echoes and (is_one_file or settings.mix)):
        apart, heard = started_apart(echo.delay_ms for echo in report.echoes), []
        for mic, echoes in groupby(report.echoes, lambda echo: echo.mic):
            fars = [_titled(echo.far) + ("" if apart else f", {_when(echo.delay_ms)}") for echo in echoes]
            heard.append(f"{_titled(mic)} hears {in_words(fars) if apart else ', and '.join(fars)}")
        return f"An echo was found{but}: {'; '.join(heard)}." + (f" {apart}." if apart else "")
    return f"An echo was found, {_when(report.delay_ms or 0)}{but}."


def _when(delay_ms: float, is_own: bool = False) -> str:
    size = _size(abs(delay_ms))
    is_late = is_own or _is_an_echos_own(delay_ms)
    return f"{size} late" if is_late else f"in recordings that started about {size} apart"


def _is_an_echos_own(delay_ms: float) -> bool:
    return 0 <= round(delay_ms) <= LONGEST_ECHO_MS


def _size(time_ms: float) -> str:
    return f"{time_ms:.0f} ms" if time_ms < 999.5 else f"{time_ms / 1000:.1f} s"


def _titled(side: Side) -> str:
    return f'{side.name} "{side.title[:MAX_TITLE_LETTERS]}"' if side.title else side.name


def _ranking(labels: Sequence[str], reports: Sequence[Report]) -> str:
    if estimate_cannot_rank(reports):
        return "The estimate cannot tell the filters apart; --near gives exact figures."
    ahead = leaders(reports)
    best = max((reports[index] for index in ahead), key=lambda report: report.erle_db or 0, default=None)
    if best is None or best.erle_db is None:
        return ""
    if best.erle_db < AUDIBLE_DB:
        return "No filter made it quieter."
    names = in_words([labels[index] for index in ahead])
    sentence = f"The most, {_decibels(best)}, was removed by {names}"
    if len(ahead) > 1 and best.erle_kind == "estimated":
        sentence += ", which the estimate cannot tell apart; --near gives exact figures"
    if any(reports[index].echo_left for index in ahead):
        return f"{sentence}. Some can still be heard."
    return f"{sentence}."


def _decibels(report: Report) -> str:
    if report.erle_kind == "exact":
        return f"{report.erle_db:.0f} dB"
    return f"{'roughly' if is_rough(report) or is_own_echo(report) else 'about'} {report.erle_db:.0f} dB"
