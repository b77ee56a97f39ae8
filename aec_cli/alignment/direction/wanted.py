"""Candidates that went one way or the other, and yet are no echo. They are removed from neither track.

An echo follows all of its source (`coverage.py`). A true one may come and go too, with a headset or a mute,
but seldom, in long spans, and for every voice alike. So a path is no echo if it comes and goes as people take
turns. Once is enough if more speaks against it: it comes before its source, is a copy beside a room, or
brings an echo's sound again seconds apart, as a clip does that both sides play.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from aec_cli.alignment.direction.coverage import MOMENT_S, comings_and_goings, playing_moments_s, try_path
from aec_cli.alignment.direction.decision import Judged, Judgement, Reason, extent_s, mirrored
from aec_cli.alignment.direction.relations import ACROSS_A_TABLE_S, TURNS, is_round_trip
from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timing.candidates import CLEAR_BLOCKS, Candidate
from aec_cli.alignment.timing.estimates import in_blocks_of
from aec_cli.alignment.timing.gcc_phat import ROOM_DB
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.source import duration_s

LONGEST_LATENCY_S = 1.0  # of a call; sound that comes earlier still is from a recorder that started early
LONGEST_TURN_S = 12.0  # on average; longer spans may be a headset's
ABSENT_SHARE = 0.12  # of the moments; fewer may be a mute
# Of `PathTrial.difference`. One voice stays under the first, or the second if a device gates the echo.
OTHER_VOICE, OTHER_KIND_OF_SOUND = 0.15, 1.2
TWICE_SHARE = 0.25  # of a clip's blocks; it hides its own echo in some, and a late reply borders on another
MOST_WITNESSES = 2  # the best attested; each costs a trial


def with_the_wanted_marked(first: Survey, second: Survey, judged: Judged) -> Judged:
    """Forward is from `first` to `second`."""
    marked = dict(judged)
    # Copies first: once a monitored talker is known, their turns do not count against the room's echo.
    for candidate in sorted(judged, key=lambda each: not judged[each].is_copy):
        judgement = judged[candidate]
        others = {each: marked[each] for each in judged if each is not candidate}
        others = others if judgement.is_forward else mirrored(others)
        forward, backward = (first, second, candidate), (second, first, candidate.mirrored())
        if judgement.is_mix and _lacks_some(*forward) and _lacks_some(*backward):
            marked[candidate] = replace(judgement, is_partial=True)
        elif judgement.reason is Reason.TABLE or (judgement.is_mix and not judgement.is_forward):
            continue
        elif _is_partial(*(forward if judgement.is_forward else backward), judgement, others):
            marked[candidate] = replace(judgement, is_partial=True, is_mix=False)
    # The strongest arrival of one voice may be now this reflection and now that.
    voices = [each for each, its in marked.items() if its.is_partial and not its.is_copy]
    for candidate, judgement in judged.items():
        is_beside = any(abs(candidate.later_than(each)) < ACROSS_A_TABLE_S for each in voices)
        if is_beside and judgement.reason is not Reason.TABLE and not judgement.is_mix:
            marked[candidate] = replace(judgement, is_partial=True)
    return marked


def is_a_replay(candidate: Candidate, judged: Judged) -> bool:
    """A clip that is in both tracks at different times. No jump of the delay turns a room into a copy."""
    judgement, best = judged[candidate], next(iter(judged.values()))
    is_brief = candidate.blocks() < CLEAR_BLOCKS
    return judgement.reason is Reason.JUMP and judgement.is_copy and is_brief and not best.is_copy


def _repeats_from_afar(candidate: Candidate, path: Candidate) -> bool:
    """Whether a longer path has that sound too, more than a latency away. A late reply comes only once."""
    apart_s = candidate.later_than(path)
    comes_twice = in_blocks_of(candidate.times_s - apart_s, path.times_s).mean() > TWICE_SHARE
    return bool(comes_twice and candidate.blocks() < path.blocks() and abs(apart_s) > LONGEST_LATENCY_S)


def _lacks_some(source: Survey, listener: Survey, copy: Candidate) -> bool:
    """A mix holds all of its source. Two tracks that share a jingle each have sound that the other lacks."""
    times_s = playing_moments_s(source, copy, 0, duration_s(listener.source))
    pair = TrackPair.of(source, listener)
    return len(times_s) > 0 and try_path(pair, copy, times_s).is_missing.mean() > ABSENT_SHARE


def _is_partial(
    source: Survey, listener: Survey, candidate: Candidate, judgement: Judgement, others: Judged
) -> bool:
    """The source's channels may each have a loudspeaker of their own, so it is enough to follow one."""
    channels = source.distinct_channels()
    parts = chain([source], (source.channel(each) for each in channels if len(channels) > 1))
    return all(_carries_a_part(part, listener, candidate, judgement, others) for part in parts)


def _carries_a_part(
    source: Survey, listener: Survey, candidate: Candidate, judgement: Judgement, others: Judged
) -> bool:
    # No jump of the delay turns a room into a copy.
    rooms = [each for each in others if judgement.is_copy and each.post_peak_db > ROOM_DB]
    wanted = [each for each, its in others.items() if its.is_partial]
    across_jumps = [each for each in others if each not in rooms + wanted]
    span_s = extent_s(candidate, across_jumps, duration_s(listener.source))
    times_s = playing_moments_s(source, candidate, *span_s)
    # What the source has from the listener, a loudspeaker need not play.
    returns = [each for each, its in others.items() if its.is_partial or not its.is_forward]
    is_returned = np.zeros(len(times_s), bool)
    for back in returns:
        spoken_s = times_s - candidate.later_than(back)
        is_returned |= in_blocks_of(spoken_s, back.times_s)
        if not others[back].is_partial and is_round_trip(candidate, back):  # a short turn may show no peak
            is_returned |= listener.is_loud_at(spoken_s, MOMENT_S)
    times_s = times_s[in_blocks_of(times_s, candidate.times_s) | ~is_returned]
    if not len(times_s):
        return False

    pair = TrackPair.of(source, listener)
    trial = try_path(pair, candidate, times_s)
    is_early = ACROSS_A_TABLE_S < -candidate.clearest[0].delay_s < LONGEST_LATENCY_S
    # Music that is wanted matches again a bar later, though less often.
    is_a_repeat = any(each.blocks() > candidate.blocks() for each in wanted)
    is_suspect = is_early or judgement.is_a_risky_guess or is_a_repeat
    witnesses = []
    lasting_echoes = [each for each in others if each not in returns and each.blocks() >= CLEAR_BLOCKS]
    for other in lasting_echoes[:MOST_WITNESSES]:
        witness = try_path(pair, other, times_s)
        if trial.goes_with(witness) and other.later_than(candidate) > 0:  # the air is faster than a call
            witnesses.append(witness)
        elif other in rooms and not trial.goes_with(witness):
            witnesses.append(witness)
            is_suspect = True
    is_absent = trial.is_absent(witnesses)
    is_afar = any(_repeats_from_afar(candidate, each) for each in lasting_echoes)
    if is_afar and is_absent.mean() > ABSENT_SHARE:
        return True
    changes = comings_and_goings(trial.is_heard, is_absent, may_be_gated=not is_early)
    if changes < (1 if is_suspect else TURNS):
        return False
    difference = trial.difference(trial.is_heard, is_absent)
    if not (is_suspect or witnesses) and trial.may_leave_a_trace():
        return difference > OTHER_KIND_OF_SOUND
    is_seldom = is_absent.sum() < ABSENT_SHARE * (is_absent | trial.is_heard).sum()
    is_by_the_clock = not is_suspect and (times_s[-1] - times_s[0]) / (changes + 1) > LONGEST_TURN_S
    return difference > OTHER_VOICE or not (is_seldom or is_by_the_clock)
