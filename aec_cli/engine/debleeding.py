"""Several microphones, each rid of the others' owners. Arrays and files both come through here."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from aec_cli import limits
from aec_cli.alignment.bleed import find_bleeds
from aec_cli.dsp.levels import Survey, survey
from aec_cli.dsp.source import Source, duration_s
from aec_cli.engine.separation import GATE_WORK, Microphone, separating
from aec_cli.errors import AecError, SettingsError
from aec_cli.metrics.erle import Energies
from aec_cli.result import Neighbour, TrackReport, UntouchedReason
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import DEFAULT_MAX_DELAY_S, Settings

EARLY_ROUNDS = 1  # before the last; another gains a decibel or two for half as much time again
USED_SETTINGS = ("suppress", "max_delay_s", "threads")
SEARCH_WORK = 0.5  # in runs of the filter, for the progress bar


@dataclass(frozen=True)
class DebledTrack:
    original: Source
    cleaned: Source  # can be read while the context lasts
    report: TrackReport
    energies: Energies | None


@contextmanager
def debleeding(
    sources: Sequence[Source], settings: Settings, progress: Progress
) -> Iterator[list[DebledTrack]]:
    """Each source is one microphone, of however many channels."""
    _check_settings(settings)
    _check_count(sources)
    searching, preparing, finishing = progress.split([SEARCH_WORK, GATE_WORK + EARLY_ROUNDS, 1])
    with ThreadPool(settings.threads) as pool:
        tracks = pool.map(survey, sources)
        _check_channels(tracks)
        max_delay_s = settings.max_delay_s or DEFAULT_MAX_DELAY_S
        bleeds = find_bleeds([track.mono() for track in tracks], max_delay_s, pool, searching)
        microphones = [Microphone(*each) for each in zip(tracks, bleeds, strict=True)]
        listeners = [index for index, heard in enumerate(bleeds) if heard]
        heard_by_others = {bleed.source for heard in bleeds for bleed in heard}
        early = [index for index in listeners if index in heard_by_others] * EARLY_ROUNDS
        with separating(microphones, early, pool, preparing) as separation:
            energies = {}
            for index, step in zip(listeners, finishing.split([1] * len(listeners)), strict=True):
                energies[index] = separation.cancel(index, settings.suppress, step)
            progress.reach(1)
            yield [
                DebledTrack(
                    original=each.track.source,
                    cleaned=separation.result(index),
                    report=_report(index, each, energies.get(index)),
                    energies=energies.get(index),
                )
                for index, each in enumerate(microphones)
            ]


def _check_settings(settings: Settings) -> None:
    for name, value in vars(settings).items():
        if name not in USED_SETTINGS and value != getattr(Settings(), name):
            raise SettingsError(f"{name} is not used by debleed, which takes {', '.join(USED_SETTINGS)}.")


def _check_count(sources: Sequence[Source]) -> None:
    if len(sources) == 1:
        raise AecError(
            f"{sources[0].name} is one microphone, and bleed can be removed only with the others; "
            "give a file or a channel for each."
        )
    if len(sources) > limits.MAX_MICROPHONES:
        first_too_many = sources[limits.MAX_MICROPHONES].name
        raise AecError(f"{first_too_many} is over the limit of {limits.MAX_MICROPHONES} microphones.")


def _check_channels(tracks: list[Survey]) -> None:
    counts = [len(track.distinct_channels()) for track in tracks]
    most_heard = sum(counts) - min(counts)
    if most_heard > limits.MAX_LOUDSPEAKERS:
        widest = tracks[counts.index(max(counts))].source.name
        raise AecError(
            f"With {widest}, a microphone would be cleaned of {most_heard} different channels, "
            f"over the limit of {limits.MAX_LOUDSPEAKERS}; give one channel of each microphone."
        )


def _report(index: int, microphone: Microphone, energies: Energies | None) -> TrackReport:
    track = microphone.track
    name, length_s = track.source.name, duration_s(track.source)
    neighbours = [
        Neighbour(
            microphone=bleed.source + 1,
            delay_ms=1000 * bleed.time_map.delay_s(0),
            drift_ppm=1e6 * bleed.time_map.mean_drift(length_s),
        )
        for bleed in microphone.bleeds
    ]
    warnings = []
    reason: UntouchedReason | None = None
    if track.silent:
        reason = "mic_silent"
        warnings.append(f"{name} is silent, so it is left untouched.")
    elif not neighbours:
        reason = "no_echo"
        warnings.append(f"No bleed from another microphone was found in {name}, so it is left untouched.")
    if len(track.distinct_channels()) > 1:
        warnings.append(f"The channels of {name} count as one microphone, so bleed among them stays.")
    return TrackReport(
        microphone=index + 1,
        name=name,
        bleed_found=bool(neighbours),
        untouched_reason=reason,
        hears=tuple(neighbours),
        removed_db=energies.erle_db() if energies else None,
        duration_s=length_s,
        warnings=tuple(warnings),
    )
