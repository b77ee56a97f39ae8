"""From judged candidates to who hears whom: at most one link each way between two tracks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, compress, permutations

import numpy as np

from aec_cli.alignment.direction.decision import Judged, Judgement, Reason, mirrored
from aec_cli.alignment.direction.relations import are_concurrent, is_louder, share_a_table
from aec_cli.alignment.timing.candidates import REFLECTION_S, Candidate, joined
from aec_cli.alignment.timing.estimates import in_blocks_of

FIRST_HAND_SHARE = 0.2  # of a link's blocks; an unused microphone gets fewer, at the ends of turns
MOST_SECONDARY_PATHS = 2  # each costs a filter


@dataclass(frozen=True)
class Link:
    """The track `listener` hears the track `source`. The candidates are seen that way round."""

    source: int
    listener: int
    own: Candidate  # every estimate of it, across jumps
    judgement: Judgement  # of its best attested part; its `is_forward` has no meaning here
    secondary: Mapping[Candidate, float]  # the same sound again, so much later: a second loudspeaker
    foreign: tuple[Candidate, ...]  # all else between the two tracks, the secondary paths too
    candidates: tuple[Candidate, ...]  # all between the two tracks, before any were joined

    @property
    def is_certain(self) -> bool:
        """Among many pairs of tracks, some block of one matches another by chance."""
        return self.judgement.is_certain and self.own.blocks() > 1

    def joins(self, one: int, other: int) -> bool:
        return {self.source, self.listener} == {one, other}

    def secondary_delays_s(self) -> list[float]:
        """How much later than the link's own sound each secondary path's comes."""
        delays_s: list[float] = []
        for later_s in self.secondary.values():
            if all(abs(later_s - known_s) > REFLECTION_S for known_s in delays_s):
                delays_s.append(later_s)
        return delays_s[:MOST_SECONDARY_PATHS]


def links_between(first: int, second: int, judged: Judged, unrelated: Sequence[Candidate] = ()) -> list[Link]:
    """Those that may be an echo, either way. The `unrelated` candidates went neither way."""
    forward = _link(first, second, judged, unrelated)
    backward = _link(second, first, mirrored(judged), [each.mirrored() for each in unrelated])
    links = [link for link in (forward, backward) if link]
    # One block that runs against a lasting path is a click, more likely than a voice.
    # Where the two ways tie, here and below, the last is kept: the backward one, which removes nothing.
    links = [link for link in links if link.own.blocks() > 1] or links[-1:]
    # A mix holds the other track's echo too, so it cannot predict it.
    return [link for link in links if link.judgement.is_mix][-1:] or links


def partial_links(first: int, second: int, judged: Judged) -> list[Link]:
    """One for each candidate that carries only a part of its source."""
    return [
        Link(first, second, each, its, {}, (), ())
        if its.is_forward
        else Link(second, first, each.mirrored(), its, {}, (), ())
        for each, its in judged.items()
        if its.is_partial
    ]


def _link(source: int, listener: int, judged: Judged, unrelated: Sequence[Candidate]) -> Link | None:
    mixes_first = sorted(judged, key=lambda each: not judged[each].is_mix)
    this_way = [each for each in mixes_first if judged[each].is_forward and not judged[each].is_partial]
    # The path of the source's talker shows the listener the faintest. A third person's shows them more alike.
    seated = [each for each in this_way if judged[each].reason is Reason.TABLE]
    heard = [
        each
        for each in this_way
        if not any(share_a_table(each, other) and is_louder(each, other) for other in seated)
    ]
    secondary = _secondary_paths(heard)
    own = [each for each in heard if each not in secondary]
    if not own:
        return None
    foreign = (*(each for each in mixes_first if each not in own), *unrelated)
    return Link(source, listener, joined(own), judged[own[0]], secondary, foreign, (*own, *foreign))


def _secondary_paths(candidates: list[Candidate]) -> dict[Candidate, float]:
    """Those that are heard beside another, each with how much later it comes.

    The map must stay with one loudspeaker across every jump. That is the first, unless it is far the fainter.
    """
    later_s = {}
    for pair in combinations(candidates, 2):
        if are_concurrent(*pair):
            first, second = pair if pair[1].later_than(pair[0]) > 0 else pair[::-1]
            main, other = (second, first) if is_louder(second, first) else (first, second)
            later_s[other] = other.later_than(main)
    known_s = list(later_s.values())
    for brief, main in permutations(candidates, 2):  # too brief to show by itself, between two jumps
        is_known = any(abs(brief.later_than(main) - each) < REFLECTION_S for each in known_s)
        if is_known and brief.blocks_shared_with(main):
            later_s[brief] = brief.later_than(main)
    return later_s


def overhears(source: int, listener: int, other: Link) -> bool:
    """Whether that link brings a third track's sound into the source."""
    return other.listener == source and other.source != listener and other.judgement.is_certain


def first_hand(links: Sequence[Link]) -> list[Link]:
    """The links, less the times at which their source only hears a third track, as an unused one does."""
    kept = []
    for link in links:
        source_times_s = np.array([each.mirrored().time_s for each in link.own.estimates])
        explained = np.zeros(len(source_times_s), bool)
        for other in links:
            if overhears(link.source, link.listener, other):
                explained |= in_blocks_of(source_times_s, other.own.times_s)
        if link.judgement.is_mix or not explained.any():
            kept.append(link)
        elif np.mean(~explained) >= FIRST_HAND_SHARE:
            own = Candidate.of(compress(link.own.estimates, ~explained))
            second_hand = Candidate.of(compress(link.own.estimates, explained))
            kept.append(replace(link, own=own, foreign=(*link.foreign, second_hand)))
    return kept
