"""The first sentence must be true of what happened."""

import pytest
from report.pages import invented_report
from scenes import RATE, Scene, at, call, conversation, hiss

import aec_cli
from aec_cli import Settings, Span
from aec_cli.engine.reporting.ranking import ranking_warnings
from aec_cli.report.figures import labelled_warnings
from aec_cli.report.text import describe, describe_comparison

SCENE = call(10)
REMOTE, TALKER = conversation(16)
LATER_COPY = Scene(0.5 * SCENE.far[: -at(0.05)], SCENE.far[at(0.05) :], hiss(at(9.95)))


@pytest.mark.parametrize(
    ("far", "mic", "reason", "words"),
    [
        (SCENE.far, SCENE.near, "no_echo", "no echo"),
        (SCENE.mic, SCENE.far, "reversed", "the other way"),
        (REMOTE + TALKER, TALKER, "far_is_mix", "is a mix"),
        (LATER_COPY.far, LATER_COPY.mic, "unclear", "unclear"),
        (0 * SCENE.far, SCENE.near, "far_silent", "the far end is silent"),
        (SCENE.far, 0 * SCENE.near, "mic_silent", "it is silent"),
    ],
)
def test_a_file_that_is_left_alone_gets_the_reason_and_no_figures(far, mic, reason, words):
    cleaned, report = aec_cli.cancel(far, mic, RATE)
    (opening,) = describe(report, Settings()).splitlines()
    assert (cleaned == mic).all() and report.untouched_reason == reason
    assert "left untouched" in opening and words in opening


def test_a_recording_that_is_its_own_far_end_is_not_said_to_have_been_cleaned():
    _, report = aec_cli.cancel(SCENE.mic, SCENE.mic, RATE)
    assert describe(report, Settings()).startswith("Everything was removed")


def test_echo_that_is_left_is_not_passed_over():
    cleaned, report = SCENE.cancel(domain="time", algorithm="lms", taps=100)
    assert SCENE.removed_db(cleaned) < 12 and report.echo_left and "is left" in report.warnings[0]
    assert describe(report, Settings()).partition(". ")[0].count("can still be heard at 0:0") == 1


def test_a_delay_that_was_given_is_not_said_to_be_found():
    assert "found" not in describe(invented_report(), Settings(delay_ms=60))


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        (
            {"erle_db": 12.0, "erle_seconds": 9.0, "echo_left": (Span(0, 3),)},
            "Counting that, it is now about 12",
        ),
        ({"echo_left": (Span(0, 3),)}, "late, and some of it can still be heard at 0:00 to 0:03."),
        ({"erle_db": 20.0, "erle_seconds": 1.0}, "roughly 20 dB"),
        ({"erle_db": 50.0, "erle_seconds": 9.0}, "about 50 dB quieter, measured where only the far"),
        ({"erle_db": 0.2}, "Hardly any"),
        ({"erle_db": -4.0, "erle_kind": "exact"}, "4 dB worse"),
        ({"delay_ms": -2500.0}, "started about 2.5 s apart"),
    ],
)
def test_the_opening_follows_the_figures(figures, words):
    assert words in describe(invented_report(**figures), Settings()).splitlines()[0]


def test_rows_appear_once_they_say_something():
    def names(**figures):
        return {line.split()[0] for line in describe(invented_report(**figures), Settings()).splitlines()[2:]}

    assert names(convergence_s=0.0) == {"delay", "tail", "algorithm", "speed"}
    assert names(convergence_s=1.5, drift_ppm=-40.0, msd_db=-9.0) - names() == {"converged", "drift", "MSD"}


@pytest.mark.parametrize(
    ("kind", "seconds", "erles_db", "words"),
    [
        ("estimated", 1.8, (15.0, 25.0, 14.0), "cannot tell the filters apart"),
        ("estimated", 0.2, (None, None, None), "cannot tell the filters apart"),
        ("estimated", 30.0, (15.0, 15.5, 14.0), "cannot tell the filters apart"),
        ("estimated", 30.0, (25.0, 25.5, 14.0), "by a and b, which the estimate cannot tell apart"),
        ("estimated", 30.0, (15.0, 25.0, 14.0), "removed by b."),
        ("exact", 1.8, (15.0, 15.5, 14.0), "removed by b."),
    ],
)
def test_a_filter_is_called_best_only_where_the_figures_show_it(kind, seconds, erles_db, words):
    reports = [invented_report(erle_kind=kind, erle_seconds=seconds, erle_db=each) for each in erles_db]
    assert words in describe_comparison(["a", "b", "c"], reports, Settings()).splitlines()[0]
    assert bool(ranking_warnings(reports)) == ("the filters apart" in words)


def test_a_warning_names_its_filters_unless_it_holds_for_all_that_finished():
    reports = [invented_report(warnings=each) for each in [("All.", "Some."), ("All.",), ("All.", "Some.")]]
    reports.append(invented_report(error="It diverged."))
    assert labelled_warnings(["a", "b", "c", "d"], reports) == ["All.", "a and c: Some."]
