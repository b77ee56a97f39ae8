"""Which of several filters did best, as far as their figures can tell."""

from collections.abc import Sequence

from aec_cli.result import Report
from aec_cli.wording import option, sentence

# An estimate over less rests on a word or two. Lower, and chance ranks the filters; higher, and a short
# call gets no ranking even where the far end is plainly alone.
ROUGH_S = 3.0
# Filters this close are level. An estimate hears the room's noise and misses damage to the talker, so a
# smaller gap may be reversed in truth; a larger one would hide a real lead.
LEVEL_DB = {"estimated": 2.0, "exact": 0.1}


def leaders(reports: Sequence[Report]) -> list[int]:
    """The indices of the best filter and of those that cannot be told from it. None of them diverged."""
    finished = [index for index, report in enumerate(reports) if report.error is None]
    figures_db = {index: erle_db for index in finished if (erle_db := reports[index].erle_db) is not None}
    if not figures_db or is_rough(reports[finished[0]]):
        return finished
    least_db = max(figures_db.values()) - LEVEL_DB[reports[0].erle_kind]
    return [index for index, erle_db in figures_db.items() if erle_db > least_db]


def is_rough(report: Report) -> bool:
    return report.erle_kind == "estimated" and report.erle_seconds < ROUGH_S


def estimate_cannot_rank(reports: Sequence[Report]) -> bool:
    finished = [report for report in reports if report.error is None]
    if len(finished) < 2 or finished[0].untouched_reason or finished[0].erle_kind == "exact":
        return False
    return len(leaders(reports)) == len(finished)


def ranking_warnings(reports: Sequence[Report]) -> tuple[str, ...]:
    if not estimate_cannot_rank(reports):
        return ()
    measured = next(report for report in reports if report.error is None)
    if is_rough(measured):
        cause = f"the far end is heard alone for only {measured.erle_seconds:.1f} s"
    else:
        cause = f"they lie within {LEVEL_DB['estimated']:g} dB of each other"
    return (
        sentence(
            f"The estimated ERLE cannot rank these filters, because {cause}; for exact figures, record the "
            "echo and the talker separately, add them, and give the talker's recording as ",
            option("near"),
            ".",
        ),
    )
