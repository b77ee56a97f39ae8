"""What was found, in words for the user."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from aec_cli.alignment.direction.links import Link
from aec_cli.alignment.paths import Path, PathGraph
from aec_cli.alignment.timing.estimates import BLOCK_S
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.source import Source
from aec_cli.engine.aligned_mic import AlignedMic, Reference
from aec_cli.engine.filter_run import FilterRun
from aec_cli.result import ALL_WAS_ECHO, Span, UntouchedReason
from aec_cli.settings import Settings
from aec_cli.wording import LISTED_SPANS, Wording, clock, listed_spans, option, sentence

CLIPPED_SHARE = 0.001  # of the samples; fewer are some peaks of speech, and cost no echo
UNRECORDED_S = 15.0  # after a far end's last sound; a call may well end with one side's turn
DEBLEED = Wording("gmee-aec debleed", "aec_cli.debleed")


@dataclass(frozen=True)
class Verdict:
    warnings: tuple[str, ...] = ()
    untouched_reason: UntouchedReason | None = None


def verdict_on(
    graph: PathGraph, sources: Sequence[int], listener: int, aligned: AlignedMic, cleaned_too: Container[int]
) -> Verdict:
    mic, references = aligned.mic, {each.index: each for each in aligned.references}
    if not references:
        reasons = [_why_no_reference(graph, source, listener) for source in sources]
        reason = next(
            (reason for reason, _ in reasons if reason not in ("no_echo", "far_silent")), reasons[0][0]
        )
        return Verdict(tuple(dict.fromkeys(warning for _, warning in reasons)), reason)
    warnings: list[str] = []
    for source in sources:
        far = graph.tracks[source].source.name
        if source not in references:
            warnings.append(f"No echo of {far} was found in {mic.source.name}, so none of it was removed.")
            continue
        warnings += _rate_warnings(references[source], mic.source)
        cautions = [] if source in cleaned_too else list(_cautions(graph, source, listener))
        warnings += cautions
        if cautions and references[source].returned_s:
            warnings.append(
                f"The voice that is kept is hard to tell from the echo of {far}, so echo may be left while "
                "it talks, and the suppressor, if it is on, may thin it."
            )
        warnings += _early_end_warnings(references[source], mic)
    return Verdict((*warnings, *clipping_warnings(mic)))


def nothing_at_the_given_delay(fars: Sequence[Survey], mic: Survey) -> Verdict:
    names = " or ".join(far.source.name for far in fars)
    warning = f"No echo of {names} was found in {mic.source.name}, even by a search, so it is left untouched."
    return Verdict((warning,), "no_echo")


def result_warnings(run: FilterRun, paths: Sequence[Path]) -> Iterator[str]:
    """Of what was taken and may have been a voice."""
    mic, copies = run.cleaned.name, [path.judgement for path in paths if path.judgement.is_copy]
    if copies and (energies := run.own_energies()).leaves_nothing():
        if not energies.keeps_a_voice():
            yield f"{mic} {ALL_WAS_ECHO}"
        elif any(each.is_mix for each in copies):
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


def _early_end_warnings(reference: Reference, mic: Survey) -> Iterator[str]:
    far, last = reference.track, reference.time_map.pieces[-1]
    end_s = (far.sounds_until_s() / last.speed + last.delay_at_zero_s) / (1 - last.drift)
    # A far end that has been as silent before may just have nothing to say.
    if mic.sounds_until_s() - end_s > max(UNRECORDED_S, far.longest_silence_s()):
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


def _cautions(graph: PathGraph, source: int, listener: int) -> Iterator[str]:
    far, mic = graph.tracks[source].source.name, graph.tracks[listener].source.name
    if graph.returning(source, listener):
        yield sentence(
            f"{far} holds the talker of {mic} too, who is kept, so a little more echo may be left; "
            "if they are two microphones in one room, ",
            DEBLEED,
            " cleans both.",
        )
    elif wanted := graph.wanted_between(source, listener):
        yield f"{what_is_shared(graph, wanted[0])}, so that is kept."


def what_is_shared(graph: PathGraph, wanted: Link) -> str:
    source, listener = (graph.tracks[each].source.name for each in (wanted.source, wanted.listener))
    if wanted.judgement.is_mix:
        when = clock(max(wanted.own.times_s[0] - BLOCK_S / 2, 0))
        return (
            f"From {when}, {source} and {listener} have a sound at the same instant, as they would a jingle"
        )
    return (
        f"{listener} has some of the sound of {source} and no trace of the rest, "
        "as it would a neighbour who is in the same call"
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


def echo_left_warnings(mic: str, spans: tuple[Span, ...], settings: Settings) -> tuple[str, ...]:
    if not spans:
        return ()
    if settings.delay_ms is not None:
        remedy = ["try it without ", option("delay_ms")]
    elif settings.suppress == "off":
        remedy = ["the suppressor, which is off, may remove it"]
    else:
        remedy = ["if it went through a noise suppressor, use a recording from before that"]
        remedy += [] if settings.suppress == "strong" else [", or try ", option("suppress", "strong")]
    return (sentence(f"Some echo of the far end is left in {mic} at {listed_spans(spans)}; ", *remedy, "."),)
