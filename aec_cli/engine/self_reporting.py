"""A recording with no far end, cleaned of its own echo: the result, and the report on it."""

from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from aec_cli.algorithms import implementation
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.segments import HOP_S
from aec_cli.dsp.stft import fast_hop
from aec_cli.engine.cancellation import Filtered
from aec_cli.engine.cleaned_track import CleanedTrack
from aec_cli.engine.reporting import side_of
from aec_cli.engine.self_cancellation import (
    SelfEchoFindings,
    estimated_removal_db,
    self_echo_removals,
)
from aec_cli.engine.verdicts import clipping_warnings
from aec_cli.metrics.erle import Energies, EnergyMeter
from aec_cli.metrics.residual import merged_s
from aec_cli.metrics.truth import Truth
from aec_cli.result import Echo, Report, Span
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.self_echo.search import SAME_DELAY_S, Repetition
from aec_cli.settings import Settings
from aec_cli.wording import listed_spans

INSTEAD_OF_AN_ECHO = {
    Repetition.NONE: "",
    Repetition.REVERBERATION: " It seems to ring, as a room or music does, but reverberation is not removed.",
    Repetition.LOOP: " Something in it repeats without fading, as a loop does, and is kept.",
}
KEPT_REPEATS = {
    Repetition.REPLAY: "a sound is heard again {} later, but only once it has ended, as when it is replayed",
    Repetition.MUSIC: "music is heard again {} later, as with a delay effect or a song's own beat",
}


def cancel_own_echo(
    track: Survey,
    found: SelfEchoFindings,
    known: Report,
    truth: Truth,
    settings: Settings,
    pool: ThreadPool,
    resources: ExitStack,
    progress: Progress,
) -> Filtered:
    """`known` is the report that the recording would get untouched."""
    source, levels = track.source, track.channel_levels()
    cleaned = resources.enter_context(closing(CleanedTrack(track)))
    meter = EnergyMeter(fast_hop(HOP_S, source.rate), source.rate, levels, exact=truth.near is not None)
    parts, left_s, echo_energy, residual_energy = [], [], 0.0, 0.0
    for removal in self_echo_removals(track, found, settings, pool):
        removed, count = (removal.removed / levels).T, len(removal.removed)
        cleaned.write(removal.start, removed)
        given = source.read(removal.start, count, np.float64)
        if truth.near is not None:
            given -= truth.near.read(removal.start, count, np.float64)
        every_hop = np.ones(-(-count // fast_hop(HOP_S, source.rate)), bool)  # the voice is its own far end
        parts.append(meter.measure((given / levels).T, removed, far_active=every_hop, talking=every_hop))
        left_s += [*removal.echo_left_s, *removal.in_doubt_s]
        echo_energy += removal.echo_energy
        residual_energy += removal.residual_energy
        progress.reach((removal.start + count) / source.frames)

    left_s = merged_s(left_s, known.duration_s)
    echo_left, energies = tuple(Span(*span_s) for span_s in left_s), Energies.joined(parts).counting(left_s)
    warnings = list(clipping_warnings(track))
    if echo_left:
        warnings.append(
            f"Some echo may be left in {source.name} at {listed_spans(echo_left)}; "
            "a recording of the far end alone would clean it far better."
        )
    echoes = _echoes(track, found)
    report = replace(
        known,
        parameters=implementation("subband", settings.algorithm)(settings).parameters,
        echo_found=True,
        untouched_reason=None,
        echoes=echoes,
        echo_left=echo_left,
        delay_ms=echoes[0].delay_ms,
        drift_ppm=echoes[0].drift_ppm,
        erle_db=energies.erle_db() if truth.near else estimated_removal_db(echo_energy, residual_energy),
        erle_seconds=known.duration_s,
        warnings=tuple(warnings),
    )
    return Filtered(report, cleaned, energies=energies)


def _echoes(track: Survey, found: SelfEchoFindings) -> tuple[Echo, ...]:
    """One for each delay, in the order in which they are first heard."""
    side, echoes = side_of(track.source), []
    last_s: list[float] = []
    for each in found.echoes:
        known = [k for k, delay_s in enumerate(last_s) if abs(each.delay_s - delay_s) < SAME_DELAY_S]
        if known:
            last_s[known[0]] = each.delay_s  # so that a delay which drifts stays one
        else:
            last_s.append(each.delay_s)
            echoes.append(Echo(far=side, mic=side, delay_ms=1000 * each.delay_s, drift_ppm=1e6 * each.drift))
    return tuple(echoes)
