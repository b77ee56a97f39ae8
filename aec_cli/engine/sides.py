"""One recording that holds the sides of a call apart, as tracks or as channels: which is which."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from aec_cli import limits
from aec_cli.alignment.paths import PathGraph, find_paths
from aec_cli.dsp.levels import Survey, survey
from aec_cli.dsp.source import Source, Stack, channels_of, duration_s, have_equal_samples
from aec_cli.engine.aligned_mic import AlignedMic
from aec_cli.engine.cancellation import SEARCH_WORK, Cancellation, Filtered, cancel_into, check_channels
from aec_cli.engine.checking import MicInGraph
from aec_cli.engine.loopback import are_stereo, why_no_loopback
from aec_cli.engine.mixing import Mixdown
from aec_cli.engine.reporting import joined_reports, report_before_filtering
from aec_cli.engine.self_cancellation import (
    SelfEchoFindings,
    check_self_echo_settings,
    find_self_echo,
)
from aec_cli.engine.self_reporting import INSTEAD_OF_AN_ECHO, KEPT_REPEATS, cancel_own_echo
from aec_cli.engine.verdicts import Verdict, what_is_shared
from aec_cli.errors import AecError, SettingsError
from aec_cli.metrics.truth import Truth
from aec_cli.result import Report
from aec_cli.runtime.kernels import work_clock_s
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.self_echo.confirmation import LEAST_HEARD_S
from aec_cli.self_echo.search import Repetition
from aec_cli.settings import DEFAULT_MAX_DELAY_S, Settings
from aec_cli.wording import option, sentence


@dataclass(frozen=True)
class Parts:
    """The tracks or channels of one recording, and which of them the user picked."""

    name: str
    sources: Sequence[Source]
    are_channels: bool
    fars: Sequence[int] = ()
    mics: Sequence[int] = ()
    nears: Sequence[Source] = ()  # for each part, what it would be without its echo
    echo_path: Source | None = None
    played: int = 0  # of the tracks, the one that a player plays

    @property
    def kind(self) -> str:
        return "channel" if self.are_channels else "track"

    def are_both_picked(self) -> bool:
        """Then the user's word stands, and no caution overrules it."""
        return bool(self.fars and self.mics)

    def options_to_pick(self) -> str:
        return sentence(option(f"far_{self.kind}"), " and ", option(f"mic_{self.kind}"))


@dataclass(frozen=True)
class Sides:
    """Its sources can be read while the context lasts."""

    parts: Parts
    cancellations: dict[int, Cancellation]  # of each part that was cleaned of another's echo
    results: dict[int, Source]  # of each part that was taken for a microphone, or searched for its own echo
    mixes: list[int]  # the parts that a recorder made of the others
    shown: Cancellation  # on a page
    report: Report
    twins: Container[int] = ()  # the parts that only repeat another

    def cleaned(self, part: int) -> Source:
        return self.results.get(part, self.parts.sources[part])

    def mixdown(self, starts_s: Sequence[float]) -> tuple[int, Mixdown]:
        """All in one track, and the part whose clock that is on. `starts_s` are the file's own times."""
        added = [part for part in range(len(starts_s)) if part not in self.mixes and part not in self.twins]
        if self.mixes and not self.cancellations:  # it may hold sound that no other track has
            added = self.mixes[:1]
        base = next(iter(self.cancellations), added[0])
        # Where both sides had an echo, neither has a better claim to be moved.
        echoes = self.cancellations[base].by_source() if len(self.cancellations) == 1 else {}
        placed = [
            (self.cleaned(part), echoes.get(self.parts.sources[part]) or starts_s[part] - starts_s[base])
            for part in added
            if part != base
        ]
        return base, Mixdown(self.cleaned(base), placed)


@contextmanager
def cancelling_sides(parts: Parts, settings: Settings, progress: Progress) -> Iterator[Sides]:
    """Where no part hears another, the recording is searched for an echo of itself."""
    _check(parts, settings)
    started_s, pairs = work_clock_s(), _pairs(parts, settings)
    searching, filtering = progress.split([SEARCH_WORK * len(pairs), 1])
    with ExitStack() as resources, ThreadPool(settings.threads) as pool:
        tracks = pool.map(survey, parts.sources)
        twins = _twins(parts, tracks)
        pairs = [pair for pair in pairs if not twins.keys() & set(pair)]
        graph = find_paths(tracks, settings.max_delay_s or DEFAULT_MAX_DELAY_S, pool, searching, pairs)
        mixes = [] if parts.are_both_picked() else _mixes(graph)
        hearing, tried = _who_hears_whom(parts, graph, mixes), {}
        for (mic, fars), step in zip(hearing.items(), filtering.split([1] * len(hearing)), strict=True):
            check_channels([tracks[far] for far in fars], tracks[mic].source)
            near = parts.nears[mic] if parts.nears else None
            truth = Truth.checked(
                [parts.sources[far] for far in fars], parts.sources[mic], near, parts.echo_path
            )
            target = MicInGraph(graph, mic, fars, pool, resources, cleaned_too=hearing)
            tried[mic] = cancel_into(target, truth, [settings], step, started_s)
            graph = target.graph
        kept, doubts = _without_doubts(parts, graph, tried)
        if kept:
            sides = _with_far_ends(parts, kept, mixes, doubts)
        else:
            chosen = _one_recording(parts, tracks, mixes)
            sides = _with_no_far_end(parts, chosen, mixes, doubts, settings, pool, resources, filtering)
        shared = {twin: sides.results[part] for twin, part in twins.items() if part in sides.results}
        speed = sides.report.duration_s / max(work_clock_s() - started_s, 1e-6)
        yield replace(
            sides, results=shared | sides.results, twins=twins, report=replace(sides.report, speed=speed)
        )


def _check(parts: Parts, settings: Settings) -> None:
    if len(parts.fars) == len(parts.sources):
        raise SettingsError(f"All of {parts.name} is picked as the far end, which leaves no microphone.")
    if len(parts.sources) == 1 or (settings.delay_ms is not None and not parts.fars):
        check_self_echo_settings(settings)
    if len(parts.sources) > limits.MAX_MICROPHONES:
        raise AecError(
            sentence(
                f"{parts.name} has {len(parts.sources)} {parts.kind}s, and at most "
                f"{limits.MAX_MICROPHONES} are searched; pick the two sides with ",
                parts.options_to_pick(),
                ".",
            )
        )
    if settings.delay_ms is not None and parts.fars and not parts.mics:
        raise SettingsError(
            sentence(
                option("delay_ms"),
                f" turns off the search for the sides of {parts.name}; pick them with ",
                parts.options_to_pick(),
                ".",
            )
        )


def _pairs(parts: Parts, settings: Settings) -> list[tuple[int, int]]:
    if settings.delay_ms is not None:
        return []
    if parts.are_both_picked():
        return list(product(parts.fars, parts.mics))
    return list(combinations(range(len(parts.sources)), 2))


def _twins(parts: Parts, tracks: list[Survey]) -> dict[int, int]:
    """Each part that is not picked and has the very samples of another, with that other."""
    picked = [*parts.mics, *parts.fars]
    order, twins = [*picked, *(part for part in range(len(tracks)) if part not in picked)], {}
    for first, second in combinations(order, 2):
        is_alike = np.array_equal(tracks[first].slice_powers, tracks[second].slice_powers)
        if (
            is_alike
            and second not in picked
            and second not in twins
            and have_equal_samples(*(parts.sources[each] for each in (first, second)))
        ):
            twins[second] = first
    return twins


def _mixes(graph: PathGraph) -> list[int]:
    """Where the direction is a guess, the mix is the track that more of the others are tied to."""
    paths = [path for path in graph.paths if path.judgement.is_mix]
    ties = Counter(end for path in paths for end in (path.listener, path.source))
    return sorted(
        {
            path.listener
            if path.judgement.is_certain
            else max(path.listener, path.source, key=ties.__getitem__)
            for path in paths
        }
    )


def _who_hears_whom(parts: Parts, graph: PathGraph, mixes: list[int]) -> dict[int, list[int]]:
    """The far ends of each microphone."""
    if parts.are_both_picked():
        return {mic: list(parts.fars) for mic in parts.mics}

    def fits_the_picks(far: int, mic: int) -> bool:
        return mic in (parts.mics or [mic]) and far in (parts.fars or [far]) and mic not in parts.fars

    echoes = sorted(
        (path.listener, path.source)
        for path in graph.paths
        if path.judgement.is_certain
        and not (parts.are_channels and are_stereo(graph, path))
        and not {path.source, path.listener} & set(mixes)
    )
    hearing: dict[int, list[int]] = {}
    for mic, far in echoes:
        if fits_the_picks(far, mic):
            hearing.setdefault(mic, []).append(far)
    # A pick that is the wrong way round is tried as it stands, so that the report says so.
    return hearing or {far: [mic] for mic, far in echoes[:1] if fits_the_picks(mic, far)}


def _without_doubts(
    parts: Parts, graph: PathGraph, tried: dict[int, Cancellation]
) -> tuple[dict[int, Cancellation], list[str]]:
    """Those whose far ends are what a loudspeaker played, and a warning for each sound that stays."""
    if parts.are_both_picked():
        return tried, []
    kept: dict[int, Cancellation] = {}
    doubts: list[str] = []
    remedy = sentence("if it is an echo, pick the two with ", parts.options_to_pick(), ".")
    for mic, each in tried.items():
        run = each.results[0].run
        if run and (reason := why_no_loopback(graph, mic, run)):
            doubts.append(sentence(reason, "; ", remedy))
        else:
            kept[mic] = each
    if not tried:
        shared = [each for each in graph.wanted if not each.judgement.is_mix]
        doubts += [sentence(f"{what_is_shared(graph, each)}, so it stays; ", remedy) for each in shared[:1]]
    return kept, doubts


def _with_far_ends(parts: Parts, kept: dict[int, Cancellation], mixes: list[int], doubts: list[str]) -> Sides:
    worst_first = sorted(kept.values(), key=lambda each: each.results[0].report.erle_db or 0)
    report = joined_reports([each.results[0].report for each in worst_first])
    results = {mic: each.results[0].cleaned or each.mic.source for mic, each in kept.items()}
    return Sides(
        parts, kept, results, mixes, worst_first[0], replace(report, warnings=(*report.warnings, *doubts))
    )


def _one_recording(parts: Parts, tracks: list[Survey], mixes: list[int]) -> Sequence[int]:
    """The picked part, or else all the channels together, or the track that people listen to."""
    if parts.mics or parts.are_channels:
        return parts.mics or range(len(tracks))
    by_preference = [*mixes, parts.played, *range(len(tracks))]
    return [next((part for part in by_preference if not tracks[part].silent), parts.played)]


def _with_no_far_end(
    parts: Parts,
    chosen: Sequence[int],
    mixes: list[int],
    doubts: list[str],
    settings: Settings,
    pool: ThreadPool,
    resources: ExitStack,
    progress: Progress,
) -> Sides:
    track = survey(_together([parts.sources[part] for part in chosen], parts.name))
    near = _together([parts.nears[part] for part in chosen], "the truth") if parts.nears else None
    truth = Truth.checked([], track.source, near, parts.echo_path)
    searching, filtering = progress.split([SEARCH_WORK, 1])
    given_s = None if settings.delay_ms is None else settings.delay_ms / 1000
    found = SelfEchoFindings(Repetition.NONE, [])
    if not parts.fars:
        found = find_self_echo(track, pool, searching, given_s)
    verdict = Verdict(tuple(doubts), "unclear") if doubts else _why_untouched(parts, track, found)
    report = report_before_filtering(AlignedMic(track, ()), verdict, settings, truth, 0)
    result, cleaned = Filtered(report, track.source), [parts.sources[part] for part in chosen]
    if found.repetition is Repetition.ECHO:
        result = cancel_own_echo(track, found, report, truth, settings, pool, resources, filtering)
        assert result.cleaned is not None
        cleaned = channels_of(result.cleaned) if len(chosen) > 1 else [result.cleaned]
    results = dict(zip(chosen, cleaned, strict=True))
    return Sides(parts, {}, results, mixes, Cancellation([], track, [], [result]), result.report)


def _together(sources: list[Source], name: str) -> Source:
    if len(sources) == 1:
        return sources[0]
    stack = Stack(sources)
    stack.name = name
    return stack


def _why_untouched(parts: Parts, track: Survey, found: SelfEchoFindings) -> Verdict:
    if track.silent:
        return Verdict((f"{track.source.name} is silent, so there is no echo to remove.",), "mic_silent")
    if found.repetition in KEPT_REPEATS and found.repeat_delay_s is not None:
        delay_ms = round(1000 * found.repeat_delay_s)
        seen = KEPT_REPEATS[found.repetition].format(f"{delay_ms} ms")
        insisting = sentence("if it is an echo, give ", option("delay_ms", delay_ms), ".")
        return Verdict(
            (sentence(f"In {parts.name}, {seen}, so it is left untouched; ", insisting),), "unclear"
        )
    is_long_enough = duration_s(track.source) > LEAST_HEARD_S
    instead = (
        INSTEAD_OF_AN_ECHO[found.repetition]
        if is_long_enough and found.repetition in INSTEAD_OF_AN_ECHO
        else ""
    )
    if len(parts.sources) == 1:
        remedy = sentence("If you hear an echo and have the far end's recording, give that too.")
    else:
        remedy = sentence(
            f"If one {parts.kind} holds the echo of another, pick the two with ", parts.options_to_pick(), "."
        )
    warning = sentence(f"No echo was found in {parts.name}, so it is left untouched.{instead} ", remedy)
    return Verdict((warning,), "no_echo")
