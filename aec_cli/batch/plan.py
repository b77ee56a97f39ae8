"""From patterns to the pairs that need work, refusing a batch that could harm an input."""

import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from aec_cli.audio.destination import input_identity
from aec_cli.audio.formats import format_of
from aec_cli.batch.patterns import SLOT, Pattern, wildcard_hint
from aec_cli.batch.task import Result, Task
from aec_cli.engine.files.inputs import InputNames
from aec_cli.errors import AecError, SettingsError


@dataclass(frozen=True)
class Layout:
    """Where each pair's files are."""

    fars: tuple[Pattern, ...]
    mic: Pattern
    output: Pattern
    near: Pattern | None
    echo_path: Pattern | None
    page: Pattern | None

    @classmethod
    def parse(
        cls,
        fars: Sequence[str],
        mic: str,
        output: str,
        near: str | None = None,
        echo_path: str | None = None,
        page: str | None = None,
    ) -> "Layout":
        # One room may serve every pair, so the echo path alone can do without a slot.
        roles = [
            *(("FAR", far) for far in fars),
            ("MIC", mic),
            ("-o", output),
            ("--near", near),
            ("--report", page),
        ]
        for role, text in roles:
            if text is not None and SLOT not in text:
                raise SettingsError(
                    f"{role} needs a {SLOT} where the pairs' names differ; {text} has none."
                    + wildcard_hint(text)
                )
        if page is not None and not page.lower().endswith((".html", ".htm")):
            raise SettingsError(f"--report writes web pages, so {page} must end in .html.")
        if not output.endswith(SLOT):  # or else each name brings its own extension
            format_of(output)
        optional = (None if text is None else Pattern.parse(text) for text in (near, echo_path, page))
        return cls(tuple(map(Pattern.parse, fars)), Pattern.parse(mic), Pattern.parse(output), *optional)

    def task(self, name: str) -> Task:
        optional = self.near, self.echo_path, self.page
        near, echo_path, page = (None if each is None else each.fill(name) for each in optional)
        inputs = InputNames(tuple(far.fill(name) for far in self.fars), self.mic.fill(name), near, echo_path)
        return Task(name, inputs, self.output.fill(name), page)

    def input_patterns(self) -> list[Pattern]:
        given = (*self.fars, self.mic, self.near, self.echo_path)
        return [each for each in given if each is not None and SLOT in each.rest]


@dataclass(frozen=True)
class BatchPlan:
    tasks: list[Task]
    settled: list[Result]  # the files without a partner, and the pairs that are up to date


def make_plan(layout: Layout, force: bool, warn: Callable[[str], None]) -> BatchPlan:
    """Look, in the order of the names, and change nothing."""
    patterns = (*layout.fars, layout.mic)
    matches = [pattern.names(warn) for pattern in patterns]
    if not any(matches):
        raise AecError(f"No file matches {' or '.join(map(str, patterns))}." + wildcard_hint(*patterns))
    for pattern, names in zip(patterns, matches, strict=True):
        if not names and (hint := wildcard_hint(pattern)):
            warn(f"No file matches {pattern}.{hint}")
    complete = set.intersection(*matches)
    pairs = [layout.task(name) for name in sorted(complete)]
    paired = {input_identity(path) for task in pairs for path in task.inputs.given()}
    singles = {name: layout.task(name).inputs for name in sorted(set.union(*matches) - complete)}
    unpaired = {input_identity(path) for inputs in singles.values() for path in inputs.given()}
    _check_products(pairs, paired | unpaired, layout.input_patterns())

    plan = BatchPlan([], list(_orphans(singles, matches, pairs)))
    for task in pairs:
        if not force and _is_up_to_date(task):
            plan.settled.append(Result(task.name, "skipped"))
        else:
            plan.tasks.append(task)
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
                raise SettingsError(
                    f"{path} would match {pattern} and be taken for an input; name another output."
                )
        if (real := os.path.normcase(os.path.realpath(path))) in products:
            raise SettingsError(f"{products[real]} and {path} are one file; each output needs its own.")
        products[real] = path


def _is_up_to_date(task: Task) -> bool:
    products = [Path(path) for path in task.products()]
    try:
        changed_ns = max(_in_place_since_ns(Path(path), products[0]) for path in task.inputs.given())
        return all(path.is_file() and path.stat().st_mtime_ns > changed_ns for path in products)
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
