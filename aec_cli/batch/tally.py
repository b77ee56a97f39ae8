"""The summary of a batch, counted as its results come."""

from collections import Counter
from collections.abc import Iterator

from aec_cli.batch.task import Result, Status
from aec_cli.self_echo import reach

LISTED_NAMES = 20


class Tally:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._echoing: list[str] = []
        self._doubtful: list[str] = []  # those that were cleaned, but came with a warning

    def add(self, result: Result, row_has_echo: bool) -> None:
        self.counts[result.status] += 1
        if result.status == "skipped" and row_has_echo:
            self._echoing.append(result.name)
        if (report := result.report) is None or result.status == "skipped":
            return
        if report.echo_found:
            self._echoing.append(result.name)
            if report.warnings and result.status == "done":
                self._doubtful.append(result.name)
        elif report.untouched_reason == "no_echo":
            self.counts["no echo"] += 1
            self.counts["one file"] += report.far is None
        else:
            self.counts["untouched"] += 1

    def sentences(self, success: Status, is_check: bool) -> Iterator[str]:
        counts = self.counts
        yield ", ".join(f"{counts[status]} {status}" for status in (success, "skipped", "failed")) + "."
        if self._echoing:
            yield f"{len(self._echoing)} had an echo: {_listed(self._echoing)}."
        if count := len(self._doubtful):
            yield f"{count} {'needs' if count == 1 else 'need'} a listen: {_listed(self._doubtful)}."
        if counts["no echo"]:
            yield f"In {counts['no echo']} of them, no echo was found."
        if counts["one file"]:
            yield reach.IN_WORDS
        if counts["one file"] > 1 and not self._echoing:
            yield "Each file was searched by itself. If they are tracks of one call, give them all to cancel."
        if counts["untouched"]:
            fate = "would be" if is_check else "was" if counts["untouched"] == 1 else "were"
            yield f"{counts['untouched']} {fate} left untouched for another reason, which a warning gives."
        if counts["skipped"]:
            kind = "rows" if is_check else "outputs"
            yield f"The skipped {kind} are newer than their inputs; --force redoes them."


def passed_over(strays: int, unmatched: list[str]) -> Iterator[str]:
    if strays:
        files = "file was" if strays == 1 else "files were"
        yield f"{strays} {files} passed over, as neither audio nor video."
    if count := len(unmatched):
        recordings = "recording" if count == 1 else "recordings"
        yield f"{count} other {recordings} did not match: {_listed(unmatched, 3)}."


def _listed(names: list[str], most: int = LISTED_NAMES) -> str:
    return ", ".join(sorted(names)[:most]) + (f", and {len(names) - most} more" if len(names) > most else "")
