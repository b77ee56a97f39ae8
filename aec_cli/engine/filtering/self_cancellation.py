"""An echo inside one recording, with no far end: search → estimate → guard → check → join."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from aec_cli.algorithms import implementation
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.segments import FADE_HOPS, HOP_S, STILL_S, Segment, cross_fade, plan_segments
from aec_cli.dsp.silence import still_samples
from aec_cli.dsp.slices import runs_of
from aec_cli.dsp.stft import fast_hop
from aec_cli.engine.job import check_self_echo_settings
from aec_cli.filters.subband.band import Band
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.self_echo.band import Variances
from aec_cli.self_echo.confirmation import kind_of
from aec_cli.self_echo.correction import WEIGHTS
from aec_cli.self_echo.estimation import Estimation
from aec_cli.self_echo.reach import LONGEST_DELAY_S
from aec_cli.self_echo.repeats import Repetition, SelfEcho
from aec_cli.self_echo.search import plain_repeats, search
from aec_cli.settings import Settings
from aec_cli.suppression import guards
from aec_cli.suppression.network import load_weights

# Added to the logit of every gain. Lower removes more echo, and more of the voice.
GAIN_SHIFTS = {"off": None, "light": 1.5, "normal": 0.0, "strong": -1.5}
LOOK_BACK_S = 1.5  # beside two delays, so that the source of a segment's first echo is cleaned too
START_S = 0.25  # of silence before the recording, over which the first frames fill
WANTED = (Repetition.REPLAY, Repetition.MUSIC)
# Any music, and any speech for a moment, has harmonics like those of its past. That is worth no doubt.
ALIKE_BY_NATURE = (Repetition.BRIEF, Repetition.MUSIC)
DOUBT_SHARE = 0.2  # of a second's echo that may be left; lower names every overlap, higher hides audible echo
FAINT_SHARE = 0.01  # of the recording's power; less echo than that in a second is not worth a doubt
SAMPLES_IN_FLIGHT = 8_000_000  # in segments under way; bounds memory at high rates and with many threads
MOST_CLEANED_AT_ONCE = 4  # segments, since the network takes as much memory at any rate


@dataclass(frozen=True)
class SelfEchoFindings:
    repetition: Repetition  # unless it is ECHO, nothing is to be done, and this says why
    by_segment: list[tuple[Segment, list[list[SelfEcho]]]]  # each distinct channel's echoes
    repeat_delay_s: float | None = None  # of the first repeat of that kind

    @property
    def echoes(self) -> list[SelfEcho]:
        """In order of time."""
        return [echo for _, channels in self.by_segment for echoes in channels for echo in echoes]


@dataclass(frozen=True)
class SelfEchoRemoval:
    """What to take from one segment. Times count from the start of the recording."""

    start: int
    removed: np.ndarray  # (frames, channels), at the track's own level
    echo_left_s: list[tuple[float, float]]  # where the search still finds echo in the output
    in_doubt_s: list[tuple[float, float]]  # where much may be left, mostly as two people talk at once
    echo_energy: float  # both are estimates, to be summed over the segments for `estimated_removal_db`
    residual_energy: float


def estimated_removal_db(echo_energy: float, residual_energy: float) -> float | None:
    """It does not count an echo that was never found."""
    return 10 * math.log10(1 + echo_energy / residual_energy) if residual_energy > 0 else None


def find_self_echo(
    track: Survey, pool: ThreadPool, progress: Progress, given_s: float | None = None
) -> SelfEchoFindings:
    """With a delay given, whatever repeats at it is taken for an echo."""
    rate = track.source.rate
    segments = plan_segments(track.source.frames, rate, 0) if track.source.frames else []
    segments = [_looking_back(each, LONGEST_DELAY_S, rate) for each in segments]

    def searched(segment: Segment) -> list[tuple[Repetition, list[SelfEcho]]]:
        return [search(each, rate, segment.first / rate, given_s) for each in _read(track, segment)]

    reasons, candidates = [Repetition.NONE], []
    for done, channels in enumerate(pool.stream(searched, segments, _ahead(track, segments, pool)), 1):
        reasons += [reason for reason, _ in channels]
        candidates.append([echoes for _, echoes in channels])
        progress.reach(done / len(segments))

    repeats = [each for channels in candidates for echoes in channels for each in echoes if each.heard.any()]
    kinds = {each: kind_of(each, repeats) if given_s is None else Repetition.ECHO for each in repeats}
    confirmed = [
        [[each for each in echoes if kinds.get(each) is Repetition.ECHO] for echoes in channels]
        for channels in candidates
    ]
    repeats = [each for each in repeats if each.is_plain or kinds[each] not in ALIKE_BY_NATURE]
    repetition = max([*reasons, *(kinds[each] for each in repeats)])
    repeat_s = next((each.delay_s for each in repeats if Repetition.LOOP < kinds[each] == repetition), None)
    return SelfEchoFindings(repetition, list(zip(segments, confirmed, strict=True)), repeat_s)


def self_echo_removals(
    track: Survey, found: SelfEchoFindings, settings: Settings, pool: ThreadPool
) -> Iterator[SelfEchoRemoval]:
    """One for each segment, in order. Together they cover the track, with zeros where there is no echo."""
    check_self_echo_settings(settings)
    cleaner = _SegmentCleaner(track, settings)
    ahead = min(MOST_CLEANED_AT_ONCE, _ahead(track, [segment for segment, _ in found.by_segment], pool))
    return _joined(pool.stream(lambda each: cleaner.clean(*each), found.by_segment, ahead))


class _SegmentCleaner:
    def __init__(self, track: Survey, settings: Settings) -> None:
        self._track, self._rate, self._gain_shift = track, track.source.rate, GAIN_SHIFTS[settings.suppress]
        self._variances = variances_of(settings)
        self._makeup = (track.level * track.makeup(track.distinct_channels())).astype(np.float32)

    def clean(self, segment: Segment, echoes: list[list[SelfEcho]]) -> tuple[SelfEchoRemoval, np.ndarray]:
        """The removal, and how it goes on past the segment, to fade into the next one's."""
        longest_s = max((echo.delay_s for own in echoes for echo in own), default=0)
        segment = _looking_back(segment, LOOK_BACK_S + 2 * longest_s, self._rate)
        # The search has looked further back.
        echoes = [[each for each in own if each.heard_s()[-1] > segment.first / self._rate] for own in echoes]
        mixed = _read(self._track, segment)
        seconds = -(-mixed.shape[1] // self._rate)
        removed, left, energies = np.zeros_like(mixed), np.zeros(seconds, bool), np.zeros((2, seconds))
        for channel, own in enumerate(echoes):
            if own:
                removed[channel] = self._removed(segment, mixed[channel], own, energies)
                for each in plain_repeats(mixed[channel] - removed[channel], self._rate):
                    if kind_of(each, [each]) not in WANTED:
                        left[: len(each.heard)] |= each.heard[:seconds]
        echo, residual = energies
        in_doubt = (residual > DOUBT_SHARE * echo) & (residual > DOUBT_SHARE * FAINT_SHARE * self._rate)
        left_s, in_doubt_s = self._spans_s(left, segment), self._spans_s(in_doubt & ~left, segment)
        kept = segment.kept()
        samples = (
            removed[:, kept.start : kept.stop + FADE_HOPS * fast_hop(HOP_S, self._rate)].T @ self._makeup.T
        )
        own_samples, overhang = np.split(samples, [segment.stop - segment.start])
        removal = SelfEchoRemoval(segment.start, own_samples, left_s, in_doubt_s, echo.sum(), residual.sum())
        return removal, overhang

    def _removed(
        self, segment: Segment, mixed: np.ndarray, echoes: list[SelfEcho], energies: np.ndarray
    ) -> np.ndarray:
        """From one channel. Adds each second's echo and residual, in the part that is kept, to `energies`."""
        start_s, kept = segment.first / self._rate, segment.kept()
        estimation = Estimation(mixed, self._rate, start_s, echoes, self._variances, load_weights(WEIGHTS))
        estimate = estimation.result(self._gain_shift)
        removed, places = estimate.removed, np.rint(estimate.times_s * self._rate)
        own = (kept.start <= places) & (places < kept.stop)
        np.add.at(energies.T, estimate.times_s[own].astype(int), estimate.energies.T[own])
        # No `never_louder`: a steady vowel and its own echo often cancel, so the clean sound is the louder.
        guards.limit_to_clipping(mixed, removed)
        removed[still_samples(mixed, round(STILL_S * self._rate))] = 0
        return removed

    def _spans_s(self, seconds: np.ndarray, segment: Segment) -> list[tuple[float, float]]:
        edges = segment.first + self._rate * np.array(runs_of(seconds))
        edges_s = np.clip(edges, segment.start, segment.stop) / self._rate
        return [(start_s, stop_s) for start_s, stop_s in edges_s.tolist() if start_s < stop_s]


def variances_of(settings: Settings) -> Variances:
    """The chosen algorithm's way to weigh errors. That reads only a band's floor and its frozen frames."""
    algorithm, unused = implementation("subband", settings.algorithm)(settings), np.empty((0, 0))

    def variances(errors: np.ndarray, floor: np.ndarray) -> np.ndarray:
        frozen = np.zeros(len(errors), bool)
        band = Band(far=unused, mic=errors, frozen=frozen, prior=unused, floor=floor, handover=0, faint=False)
        return algorithm.variances(band, errors)

    return variances


def _looking_back(segment: Segment, back_s: float, rate: int) -> Segment:
    return replace(segment, first=max(segment.start - round(back_s * rate), -round(START_S * rate)))


def _read(track: Survey, segment: Segment) -> np.ndarray:
    """The distinct channels at unit level, as (channels, samples)."""
    source = track.picked(track.distinct_channels(), track.level)
    return np.ascontiguousarray(source.read(segment.first, segment.end - segment.first).T)


def _ahead(track: Survey, segments: list[Segment], pool: ThreadPool) -> int:
    longest = max((segment.end - segment.first for segment in segments), default=1)
    return min(pool.size, SAMPLES_IN_FLIGHT // (longest * len(track.distinct_channels())))


def _joined(cleaned: Iterator[tuple[SelfEchoRemoval, np.ndarray]]) -> Iterator[SelfEchoRemoval]:
    earlier = None
    for removal, overhang in cleaned:
        if earlier is not None:
            removal.removed[: len(earlier)] = cross_fade(earlier.T, removal.removed[: len(earlier)].T).T
        earlier = overhang
        yield removal
