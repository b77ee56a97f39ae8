"""What was found, in words for the user."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from aec_cli.alignment.direction.links import Link
from aec_cli.alignment.paths import PathGraph
from aec_cli.alignment.timing.estimates import BLOCK_S
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.source import Source, duration_s
from aec_cli.engine.filtering.aligned_mic import AlignedMic, Reference
from aec_cli.engine.filtering.filter_run import FilterRun
from aec_cli.engine.loopback import why_no_loopback
from aec_cli.engine.plan import Plan
from aec_cli.result import Report, Span, UntouchedReason
from aec_cli.settings import Settings
from aec_cli.wording import LISTED_SPANS, Wording, clock, listed_spans, option, sentence

CLIPPED_SHARE = 0.001  # of the samples; fewer are some peaks of speech, and cost no echo
UNRECORDED_S = 15.0  # after a far end's last sound; a call may well end with one side's turn
UNRECORDED_TALK_S = 3.0  # of sound before a far end's file starts; less is someone starting the recorders


@dataclass(frozen=True)
class Verdict:
    warnings: tuple[str, ...] = ()
    untouched_reason: UntouchedReason | None = None


def verdict_on(plan: Plan, listener: int, aligned: AlignedMic) -> Verdict:
    graph, job, mic = plan.graph, plan.job, aligned.mic
    named = [source for source in plan.sources_for(listener) if job.is_named(source, listener)]
    if not aligned.references and job.is_each_for_itself:
        return _why_one_of_several_is_untouched(plan, listener)
    if not aligned.references:
        sources = named or [each.listener for each in graph.paths if each.source == listener]
        reasons = [_why_no_reference(graph, source, listener) for source in sources]
        reason = next(
            (reason for reason, _ in reasons if reason not in ("no_echo", "far_silent")), reasons[0][0]
        )
        return Verdict(tuple(dict.fromkeys(warning for _, warning in reasons)), reason)

    warnings: list[str] = []
    found = [path.source for path in plan.echoes.get(listener, [])]
    for source in sorted({*named, *found} - {each.index for each in aligned.references}):
        far = graph.tracks[source].source.name
        if source in found:
            warnings.append(
                f"{mic.source.name} hears more than one filter can follow, so the sound of {far} stays in it."
            )
        else:
            warnings.append(f"No echo of {far} was found in {mic.source.name}, so none of it was removed.")
    for reference in aligned.references:
        warnings += _rate_warnings(reference, mic.source)
        if reference.index not in plan.echoes:  # or else it loses the talker in its turn
            warnings += _cautions(graph, reference, listener)
        else:
            shared = graph.wanted_between(reference.index, listener)
            warnings += [f"{what_is_shared(graph, each)}, so that is kept." for each in shared[:1]]
        warnings += _unrecorded_warnings(reference, mic, is_named=reference.index in named)
    return Verdict((*warnings, *clipping_warnings(mic), *_channel_warnings(plan, mic)))


def _why_one_of_several_is_untouched(plan: Plan, listener: int) -> Verdict:
    """To hear no other is no fault in itself: its talker may wear headphones."""
    graph, mic = plan.graph, plan.graph.tracks[listener]
    name = mic.source.name
    if mic.silent:
        return Verdict((f"{name} is silent, so it is left untouched.",), "mic_silent")
    if listener in plan.mixes:
        return Verdict(
            (f"{name} is a mix of others, so it is left untouched, with any echo that they had.",), "unclear"
        )
    doubts = [what_is_shared(graph, each) for each in graph.wanted if each.listener == listener]
    for path in graph.paths:
        if path.listener == listener and not path.judgement.is_mix:
            other = graph.tracks[path.source].source.name
            doubts.append(f"{name} and {other} share a sound, but it is unclear which has it first-hand")
    if doubts:
        remedy = ("if it is an echo, cancel the two alone, the far end first, with ", option("delay_ms"), ".")
        return Verdict((sentence(f"{doubts[0]}, so {name} is left untouched; ", *remedy),), "unclear")
    unheard = [f"No bleed from another microphone was found in {name}, so it is left untouched."]
    return Verdict((*(unheard if plan.job.is_bleed else ()), *_channel_warnings(plan, mic)), "no_echo")


def _channel_warnings(plan: Plan, mic: Survey) -> Iterator[str]:
    if plan.job.is_bleed and len(mic.distinct_channels()) > 1:
        yield f"The channels of {mic.source.name} count as one microphone, so bleed among them stays."


def doubts_in_one_file(plan: Plan, runs: Mapping[int, FilterRun]) -> dict[int, str]:
    """The parts that stay as they are though they hear another, each with a warning."""
    file, graph = plan.job.one_file, plan.graph
    if file is None or plan.job.names_both_sides:
        return {}
    reasons = {index: why_no_loopback(graph, index, run) for index, run in runs.items()}
    for each in graph.wanted:
        if not (plan.echoes or each.judgement.is_mix):
            reasons[each.listener] = sentence(f"{what_is_shared(graph, each)}, so it stays")
    remedy = sentence("; if it is an echo, pick the two with ", file.options_to_pick(), ".")
    return {index: sentence(reason, remedy) for index, reason in reasons.items() if reason}


def nothing_at_the_given_delay(fars: Sequence[Survey], mic: Survey) -> Verdict:
    names = " or ".join(far.source.name for far in fars)
    warning = f"No echo of {names} was found in {mic.source.name}, even by a search, so it is left untouched."
    return Verdict((warning,), "no_echo")


def was_only_a_copy(plan: Plan, listener: int, run: FilterRun) -> bool:
    energies, is_copy = run.own_energies(), any(p.judgement.is_copy for p in plan.echoes.get(listener, []))
    return is_copy and energies.leaves_nothing() and not energies.keeps_a_voice()


def result_warnings(plan: Plan, listener: int, run: FilterRun, report: Report) -> Iterator[str]:
    """Of what is left, and of what was taken and may have been a voice."""
    mic, kind, left = run.cleaned.name, "bleed" if plan.job.is_bleed else "echo", report.echo_left
    if left and plan.job.is_each_for_itself:
        yield f"Some {kind} is left in {mic} at {listed_spans(left)}."
    elif left:
        yield _echo_left_warning(mic, left, run.settings)
    if run.own_energies().leaves_nothing():
        if plan.job.is_each_for_itself:
            yield (
                f"Nearly all of {mic} was removed as {kind}. That is right if nobody spoke into it; "
                "if somebody did, use the original."
            )
        elif report.all_removed:
            yield f"{mic} held nothing but a copy of the far end, so all of it was removed."
        elif any(path.judgement.is_mix for path in plan.echoes.get(listener, [])):
            yield f"Nearly all of {mic} was removed, because it is a mix of what was given as its far end."
    if muted := run.muted_s():
        times = ", ".join(map(clock, muted[:LISTED_SPANS])) + (
            " and later" if len(muted) > LISTED_SPANS else ""
        )
        yield (
            f"The far end's file lacks a moment at {times}, so a burst in {mic} just then was taken "
            "for its echo and removed; listen to check that it was no word."
        )


def clipping_warnings(mic: Survey) -> Iterator[str]:
    if mic.clipped_share > CLIPPED_SHARE:
        yield (
            f"{mic.source.name} clips in about {mic.clipped_share:.1%} of its samples, "
            "where echo may be left and the talker is distorted; record at a lower level if you can."
        )


def _unrecorded_warnings(reference: Reference, mic: Survey, is_named: bool) -> Iterator[str]:
    """No echo can be removed from before the far end's recorder started, or after it stopped."""
    far, first, last = reference.track, reference.time_map.pieces[0], reference.time_map.pieces[-1]
    start_s = first.listener_time_s(0)
    if mic.loud_before_s(start_s) > UNRECORDED_TALK_S:
        yield (
            f"{far.source.name} starts only at {clock(start_s)} of {mic.source.name}, "
            "so any echo before that is still there."
        )
    # One of several people may well be silent to the end.
    end_s = last.listener_time_s(far.sounds_until_s() if is_named else duration_s(far.source))
    # A far end that has been as silent before may just have nothing to say.
    if mic.sounds_until_s() - end_s > max(UNRECORDED_S, far.longest_silence_s() if is_named else 0):
        yield (
            f"{far.source.name} has no sound after {clock(max(end_s, 0))} of {mic.source.name}, "
            f"which goes on until {clock(mic.sounds_until_s())}; "
            "if its recorder stopped, any echo after that is still there."
        )


def _rate_warnings(reference: Reference, mic: Source) -> Iterator[str]:
    far, pieces = reference.track.source, reference.time_map.pieces
    changes = [(a.end_s, b.speed / a.speed) for a, b in pairwise(pieces) if a.speed != b.speed]
    if changes:
        listed = ", and ".join(f"at {clock(time_s)} by a ratio of {ratio:.4g}" for time_s, ratio in changes)
        yield (
            f"The sample rate of {far.name} or of {mic.name} changes {listed}. "
            f"That was allowed for, and the output keeps the stated {mic.rate} Hz."
        )
    elif (ratio := pieces[0].speed) != 1:
        yield (
            f"A header states the wrong rate, by a ratio of {ratio:.4g}: either {far.name} was recorded at "
            f"{round(far.rate * ratio)} Hz, or {mic.name} at {round(mic.rate / ratio, -1):.0f} Hz. "
            f"That was allowed for, and the output keeps the stated {mic.rate} Hz."
        )


def _cautions(graph: PathGraph, reference: Reference, listener: int) -> Iterator[str]:
    far, mic = reference.track.source.name, graph.tracks[listener].source.name
    if graph.returning(reference.index, listener):
        yield sentence(
            f"The talker of {mic} is heard in {far} too, so a little more echo may be left; ",
            Wording("--out-dir", "aec_cli.cancel_each"),
            " cleans both recordings.",
        )
    elif wanted := graph.wanted_between(reference.index, listener):
        yield f"{what_is_shared(graph, wanted[0])}, so that is kept."
    if reference.returned_s:
        yield (
            f"The voice that is kept is hard to tell from the echo of {far}, so echo may be left while "
            "it talks, and the suppressor, if it is on, may thin it."
        )


def what_is_shared(graph: PathGraph, wanted: Link) -> str:
    source, listener = (graph.tracks[each].source.name for each in (wanted.source, wanted.listener))
    if wanted.judgement.is_mix:
        when = clock(max(wanted.own.times_s[0] - BLOCK_S / 2, 0))
        return (
            f"From {when}, {source} and {listener} have a sound at the same instant, as they would a jingle"
        )
    return (
        f"{listener} has some of the sound of {source} and no trace of the rest, "
        "as it would a neighbour who is in the same call, or a clip that both sides play"
    )


def _why_no_reference(graph: PathGraph, source: int, listener: int) -> tuple[UntouchedReason, str]:
    far, mic = graph.tracks[source].source.name, graph.tracks[listener].source.name
    if graph.tracks[source].silent:
        return "far_silent", f"{far} is silent, so there is no echo to remove."
    if graph.tracks[listener].silent:
        return "mic_silent", f"{mic} is silent, so there is no echo to remove."
    reverse_path = graph.returning(source, listener)
    if reverse_path is None and (wanted := graph.wanted_between(source, listener)):
        return "unclear", sentence(
            f"{what_is_shared(graph, wanted[0])}, so {mic} is left untouched; if that is an echo, give ",
            _delay_option(wanted[0], source),
            ".",
        )
    if reverse_path is None:
        return "no_echo", sentence(
            f"No echo of {far} was found in {mic}, so it is left untouched; if there is one, try a larger ",
            option("max_delay_s"),
            ", or give ",
            option("delay_ms"),
            ".",
        )
    if reverse_path.judgement.is_mix:
        return "far_is_mix", (
            f"{far} is a mix that holds {mic} itself, which is left untouched so as not to erase its talker; "
            "as the far end, give a track that holds only what the loudspeaker played."
        )
    if not reverse_path.judgement.is_certain:
        return "unclear", sentence(
            f"{far} and {mic} share a sound, but it is unclear which is the echo, so {mic} is left untouched "
            "to keep its talker; if the sound in it is an echo, give ",
            _delay_option(reverse_path, source),
            ".",
        )
    return "reversed", sentence(
        f"The sound went from {mic} to {far}, not the other way, so {mic} is left untouched to keep its "
        "talker. If the two are swapped, give the far end first; if you hear an echo even so, give ",
        option("delay_ms"),
        ".",
    )


def _delay_option(link: Link, far: int) -> Wording:
    first = link.own.estimates[0]
    return option("delay_ms", round(1000 * (first if link.source == far else first.mirrored()).delay_s, 1))


def _echo_left_warning(mic: str, spans: tuple[Span, ...], settings: Settings) -> str:
    if settings.delay_ms is not None:
        remedy = ["try it without ", option("delay_ms")]
    elif settings.suppress == "off":
        remedy = ["the suppressor, which is off, may remove it"]
    else:
        remedy = ["if it went through a noise suppressor, use a recording from before that"]
        remedy += [] if settings.suppress == "strong" else [", or try ", option("suppress", "strong")]
    return sentence(f"Some echo of the far end is left in {mic} at {listed_spans(spans)}; ", *remedy, ".")
