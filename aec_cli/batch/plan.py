"""From patterns to the pairs that need work, refusing a batch that could harm an input."""

import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import NamedTemporaryFile

from aec_cli.audio.destination import explaining_failure, input_identity
from aec_cli.audio.formats import format_of
from aec_cli.batch.patterns import SLOT, Pattern, wildcard_hint
from aec_cli.batch.recordings import is_a_recording, is_named_as_a_recording, writable_name
from aec_cli.batch.sheet import Entry, Sheet
from aec_cli.batch.task import Result, Task
from aec_cli.engine.files.inputs import InputNames
from aec_cli.errors import AecError, SettingsError


class Layout:
    """Where each pair's files are. With no output, the pairs are only checked."""

    def __init__(
        self,
        fars: Sequence[str],
        mic: str,
        output: str | None,
        near: str | None = None,
        echo_path: str | None = None,
        page: str | None = None,
        out_dir: str | None = None,
    ) -> None:
        self.fars, self.mic = [_input("FAR", far) for far in fars], _input("MIC", mic)
        self.output = Pattern.under(out_dir, self.mic.rest) if out_dir else _pattern("-o", output)
        if page is not None and not page.lower().endswith((".html", ".htm")):
            raise SettingsError(f"--report writes web pages, so {page} must end in .html.")
        if output is not None and not output.endswith(SLOT):  # or else each name brings its own extension
            format_of(output)
        # One room may serve every pair, so the echo path alone can do without a slot.
        self.echo_path = None if echo_path is None else Pattern.parse(echo_path)
        self.near, self.page = _pattern("--near", near), _pattern("--report", page)

    def task(self, name: str) -> Task:
        optional = self.near, self.echo_path, self.page
        near, echo_path, page = (None if each is None else each.fill(name) for each in optional)
        inputs = InputNames(tuple(far.fill(name) for far in self.fars), self.mic.fill(name), near, echo_path)
        if self.output is None:
            return Task(name, inputs, None, None, "checked")
        return Task(name, inputs, writable_name(self.output.fill(name)), page)

    def input_patterns(self) -> list[Pattern]:
        given = (*self.fars, self.mic, self.near, self.echo_path)
        return [each for each in given if each is not None and SLOT in each.rest]


def _input(role: str, text: str) -> Pattern:
    if os.path.isdir(text):  # noqa: PTH112 (Path would turn "" into ".")
        return Pattern.under(text)
    if SLOT not in text:
        wanted = f"{role} needs a {SLOT} where the pairs' names differ, or to be a folder"
        raise SettingsError(f"{wanted}; {text} is neither.{wildcard_hint(text)}")
    return Pattern.parse(text)


def _pattern(role: str, text: str | None) -> Pattern | None:
    if text is not None and SLOT not in text:
        wanted = f"{role} needs a {SLOT} where the pairs' names differ"
        raise SettingsError(f"{wanted}; {text} has none.{wildcard_hint(text)}")
    return None if text is None else Pattern.parse(text)


@dataclass(frozen=True)
class BatchPlan:
    tasks: list[Task]
    settled: list[Result]  # the files without a partner, and the pairs that are up to date
    strays: int  # files that match, and are no recordings
    unmatched: list[str]  # recordings beside those that match


def make_plan(
    layout: Layout, force: bool, warn: Callable[[str], None], sheet: Sheet | None = None
) -> BatchPlan:
    """Look, in the order of the names, and change nothing."""
    patterns = (*layout.fars, layout.mic)
    matches, strays, beside = [], 0, set()
    for pattern in patterns:
        names, others = pattern.search(warn)
        takes_any_file = pattern.rest.endswith(SLOT)
        matches.append({name for name in names if not takes_any_file or is_a_recording(pattern.fill(name))})
        strays += len(names) - len(matches[-1])
        beside |= set(filter(is_named_as_a_recording, others))
    if not any(matches):
        if layout.mic.rest == SLOT and not layout.fars:
            raise AecError(f"There is no recording in {layout.mic.folder or 'this folder'}.")
        raise AecError(f"No file matches {' or '.join(map(str, patterns))}." + wildcard_hint(*patterns))
    for pattern, names in zip(patterns, matches, strict=True):
        if not names and (hint := wildcard_hint(pattern)):
            warn(f"No file matches {pattern}.{hint}")
    complete = set.intersection(*matches)
    if not complete and all(pattern.rest == SLOT for pattern in patterns):
        raise AecError(
            f"No file of {layout.mic.folder} has its like in {layout.fars[0].folder}. Several folders are "
            "taken for far ends and microphones, so run once for each, or give the folder that holds them."
        )
    pairs = [layout.task(name) for name in sorted(complete)]
    singles = {name: layout.task(name).inputs for name in sorted(set.union(*matches) - complete)}
    every_input = [*(task.inputs for task in pairs), *singles.values()]
    inputs = {input_identity(path) for names in every_input for path in names.given()}
    _check_products(pairs, inputs, layout.input_patterns())

    known = inputs | {input_identity(path) for task in pairs for path in task.products()}
    unmatched = [path for path in beside if input_identity(path) not in known]
    plan = BatchPlan([], list(_orphans(singles, matches, pairs)), strays, unmatched)
    for task in pairs:
        entry = sheet.entry(task) if sheet else Entry()
        has_row = entry.ended_ns and _is_older(task, entry.ended_ns)
        is_forced = force and (task.output or not entry.is_cleaned)  # a check knows less than that row
        if is_forced or not (_is_up_to_date(task) if task.output else has_row):
            plan.tasks.append(task)
        elif sheet and not has_row:  # its output stays, and a check fills its row
            plan.tasks.append(replace(task, output=None, page=None, success="skipped"))
        else:
            plan.settled.append(Result(task.name, "skipped"))
    return plan


def _orphans(singles: dict[str, InputNames], matches: list[set[str]], pairs: list[Task]) -> Iterator[Result]:
    # `{}.wav` also matches a_far.wav, which is no orphan if it is the far end of a.wav.
    used = {os.path.normpath(path) for task in pairs for path in task.inputs.given()} if singles else set()
    for name, inputs in singles.items():
        is_there = dict(zip((*inputs.fars, inputs.mic), (name in names for names in matches), strict=True))
        found = [path for path in is_there if is_there[path] and os.path.normpath(path) not in used]
        missing = [path for path in is_there if not is_there[path]]
        if found and missing:
            yield Result(name, "failed", f"{found[0]} has no partner: there is no file {missing[0]}.")


def _check_products(pairs: list[Task], inputs: set[Hashable], patterns: list[Pattern]) -> None:
    products: dict[str, str] = {}
    for path in (path for task in pairs for path in task.products()):
        if input_identity(path) in inputs:
            raise SettingsError(f"{path} is also an input, which is never overwritten; name another output.")
        for pattern in patterns:
            if pattern.would_match(path):
                folder = pattern.folder or "this folder"
                taken = f"lie in {folder}" if pattern.rest == SLOT else f"match {pattern}"
                raise SettingsError(f"{path} would {taken} and be taken for an input; name another output.")
        real = os.path.realpath(path)
        if (other := products.get(real.casefold())) and (other == real or _ignores_case(real)):
            raise SettingsError(f"{other} and {path} are one file; each output needs its own.")
        products[real.casefold()] = real


def _ignores_case(path: str) -> bool:
    """As most disks on Windows and macOS do."""
    folder = next(filter(Path.exists, Path(path).parents))
    with explaining_failure(path), NamedTemporaryFile(prefix=".A", dir=folder) as trial:
        return (folder / Path(trial.name).name.lower()).exists()


def _is_up_to_date(task: Task) -> bool:
    products = [Path(path) for path in task.products()]
    try:
        written_ns = min(path.stat().st_mtime_ns for path in products)
        return all(map(Path.is_file, products)) and _is_older(task, written_ns)
    except OSError:
        return False


def _is_older(task: Task, time_ns: int) -> bool:
    """Whether all of its inputs were in place by then."""
    beside = Path(task.output or "any")
    try:
        return all(_in_place_since_ns(Path(path), beside) < time_ns for path in task.inputs.given())
    except OSError:
        return False


def _in_place_since_ns(source: Path, output: Path) -> int:
    """A file that is moved or copied into place may keep an old modification time, but not its ctime."""
    status = source.stat()
    times_ns = [status.st_mtime_ns, status.st_ctime_ns, source.lstat().st_ctime_ns]
    for folder in set(source.absolute().parents) - set(output.absolute().parents):
        status = folder.lstat()
        # A new file in a folder sets both of its times, and says nothing of the others in it.
        if status.st_ctime_ns > status.st_mtime_ns or folder.is_symlink():
            times_ns.append(status.st_ctime_ns)
    return max(times_ns)
