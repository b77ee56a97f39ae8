import os
import random
import shutil
import time
from pathlib import Path

import pytest
from platforms import make_fifo, make_symlink, posix_only

from aec_cli import AecError, SettingsError
from aec_cli.batch.patterns import Pattern
from aec_cli.batch.plan import Layout, make_plan

NAME_PIECES = [*"ab[]()+^$-é", "a.b", "a b", "{0}"]
if os.name == "posix":  # Windows forbids these, and drops a dot or a space at a name's end
    NAME_PIECES += [*"*?|\\ \n", "a."]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def touch(*names, time_s=1000):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (time_s, time_s))


def statuses(*patterns, force=False, **more):
    plan = make_plan(Layout(patterns[:-2], *patterns[-2:], **more), force, pytest.fail)
    return {task.name: "planned" for task in plan.tasks} | {each.name: each.status for each in plan.settled}


@pytest.mark.parametrize("seed", range(25))
def test_every_name_is_found_whatever_its_characters(seed):
    rng = random.Random(seed)

    def word():
        return "".join(rng.choices(NAME_PIECES, k=rng.randint(1, 4)))

    head, tail = rng.choice(["", word(), word() + "/"]), rng.choice(["_", "/"]) + word() + ".wav"
    names = {"/".join(word() for _ in range(rng.randint(1, 3))) for _ in range(8)}
    touch(*(f"in/{head}{name}{tail}" for name in names), f"in/{head}other{tail}x")
    pattern = Pattern.parse(f"in/{head}{{}}{tail}")
    assert pattern.search(pytest.fail)[0] == names
    assert all(
        Path(pattern.fill(name)).is_file() and pattern.would_match(pattern.fill(name)) for name in names
    )


def test_a_repeated_slot_stands_for_one_text():
    touch("a/a.wav", "b/c.wav")
    assert Pattern.parse("{}/{}.wav").search(pytest.fail)[0] == {"a"}


def test_links_are_followed_but_not_in_circles_and_hidden_files_and_pipes_are_passed_over():
    touch("in/a.wav", "in/._a.wav", "in/.trash/b.wav", "elsewhere/c.wav")
    make_symlink("in/loop", ".")
    make_symlink("in/linked", "../elsewhere")
    make_symlink("in/broken.wav", "nowhere")
    make_fifo("in/pipe.wav")
    assert Pattern.parse("in/{}.wav").search(pytest.fail)[0] == {"a", "linked/c", "broken"}
    assert Pattern.parse("in/.trash/{}.wav").search(pytest.fail)[0] == {"b"}


@posix_only("folders whose names end in a dot")
def test_a_name_cannot_lead_out_of_the_output_folder():
    touch("take/a.wav", "take../b.wav", "take1.wav")
    assert Pattern.parse("take{}.wav").search(pytest.fail)[0] == {"1"}


def test_a_file_without_a_partner_fails_unless_it_belongs_to_another_pair():
    touch("in/a.wav", "in/a_far.wav", "in/b.wav", "in/c_far.wav")
    found = statuses("in/{}_far.wav", "in/{}.wav", "out/{}.wav")
    assert (found["a"], found["b"], found["c"]) == ("planned", "failed", "failed")
    assert "a_far" not in found


@pytest.mark.parametrize("changed", [None, "far/a.wav", "mic/a.wav", "room.wav"])
def test_only_an_output_newer_than_every_input_is_skipped(changed):
    patterns = "far/{}", "mic/{}", "out/{}"
    touch("far/a.wav", "mic/a.wav", "room.wav")
    touch("out/a.wav", *filter(None, [changed]), time_s=time.time() + 60)
    assert statuses(*patterns, echo_path="room.wav") == {"a.wav": "planned" if changed else "skipped"}
    assert statuses(*patterns, force=True) == statuses(*patterns, page="out/{}.html") == {"a.wav": "planned"}


def relink(path, target):
    Path(path).unlink()
    make_symlink(path, target)


def swap_folder(path, other):
    shutil.rmtree(path)
    Path(other).rename(path)


@posix_only("a time of the last change to a file's status")
@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda: Path("old/a.wav").replace("in/a.wav"), "planned"),
        (lambda: shutil.copy2("old/a.wav", "in/a.wav"), "planned"),
        (lambda: relink("in/a.wav", "../old/a.wav"), "planned"),
        (lambda: swap_folder("in", "old"), "planned"),
        (lambda: Path("in/notes.txt").touch(), "skipped"),
    ],
    ids=["moved", "copied with its date", "linked", "its folder", "another file beside it"],
)
def test_an_input_that_is_replaced_by_an_older_one_is_done_again(change, status):
    touch("in/a.wav", "old/a.wav")
    touch("out/a.wav", time_s=time.time() + 0.02)
    assert statuses("in/{}.wav", "out/{}.wav") == {"a": "skipped"}
    time.sleep(0.05)  # the file system's clock moves in ticks
    change()
    assert statuses("in/{}.wav", "out/{}.wav") == {"a": status}


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("in/{}_mic.wav", "also an input"),
        ("hard/{}.wav", "also an input"),
        ("in/{}_clean_mic.wav", "would match"),
        ("in/clean/{}_far.wav", "would match"),
        ("./out/../in/new_{}_mic.wav", "would match"),
        ("alias/new_{}_mic.wav", "would match"),
        ("twins/{}.wav", "are one file"),
    ],
)
def test_outputs_that_endanger_a_file_are_refused(output, cause):
    touch("in/a_far.wav", "in/a_mic.wav", "in/b_far.wav", "in/b_mic.wav", "hard/x", "twins/a.wav")
    os.link("in/b_far.wav", "hard/a.wav")
    if output.startswith(("alias", "twins")):
        make_symlink("alias", "in")
        make_symlink("twins/b.wav", "a.wav")
    with pytest.raises(SettingsError, match=cause):
        statuses("in/{}_far.wav", "in/{}_mic.wav", output)


def test_no_match_names_both_patterns():
    with pytest.raises(AecError, match=r"No file matches a/\{\} or b/\{\}"):
        statuses("a/{}", "b/{}", "c/{}")


def test_files_that_a_network_drive_does_not_number_are_told_apart(monkeypatch):
    def unnumbered(path, **options):
        mode, _, *rest = os.stat(path, **options)  # noqa: PTH116
        return os.stat_result((mode, 0, *rest))

    touch("a_far.wav", "a_mic.wav", "clean/a.wav")
    monkeypatch.setattr(Path, "stat", unnumbered)
    assert statuses("{}_far.wav", "{}_mic.wav", "clean/{}.wav", force=True) == {"a": "planned"}
    with pytest.raises(SettingsError, match="is also an input"):
        statuses("{}_far.wav", "{}_mic.wav", "./{}_mic.wav")


def test_outputs_that_differ_only_in_letter_case_are_refused_where_the_disk_ignores_it(monkeypatch):
    touch("in/a.wav", "in/A.wav")
    if len(os.listdir("in")) == 1:  # noqa: PTH208
        pytest.skip("this disk cannot hold both inputs")
    assert len(statuses("in/{}.wav", "out/{}.wav")) == 2

    def exists(path):
        return path.name.lower() in [each.name.lower() for each in path.parent.glob("*")]

    monkeypatch.setattr(Path, "exists", exists)
    with pytest.raises(SettingsError, match="are one file"):
        statuses("in/{}.wav", "out/{}.wav")
