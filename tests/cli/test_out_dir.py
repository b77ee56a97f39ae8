"""`cancel --out-dir`, and what needs real files: tracks, start times and metadata."""

import json
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile as sf
from click.testing import CliRunner
from report.pages import Page
from scenes import RATE, at, conversation, hiss, play, ratio_db, room

import aec_cli
from aec_cli.audio.reading import open_file
from aec_cli.cli import commands

GUEST, VOICE = conversation(16)
HOST, ECHO = VOICE + hiss(len(VOICE)), 0.4 * play(GUEST, room(0, 0.2))


@pytest.fixture(autouse=True)
def in_a_folder_with_a_host_and_a_guest_who_started_early(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sf.write("host.wav", HOST + ECHO, RATE, "FLOAT")
    sf.write("guest.flac", np.pad(GUEST, (at(3), 0)), RATE)


def run(*args):
    return CliRunner().invoke(commands, ["cancel", *args], catch_exceptions=False)


def write_tracks(name, *tracks):
    with av.open(name, "w") as container:
        streams = [container.add_stream("pcm_f32le", RATE, layout="mono") for _ in tracks]
        for stream, track in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(track[None].astype(np.float32), format="flt", layout="mono")
            frame.sample_rate, frame.pts = RATE, 0
            container.mux(stream.encode(frame) + stream.encode(None))


def read_track(name, number=1):
    with open_file(name) as file:
        recording = file.recording(number)
        return recording.read(0, recording.frames, np.float64)[:, 0]


def test_each_file_comes_back_under_its_name_with_a_report_of_its_own():
    result = run("host.wav", "guest.flac", "--out-dir", "clean", "--json", "--report", "page.html")
    tracks = json.loads(result.stdout)["tracks"]
    assert [(Path(each["output"]).name, each["bleed_found"]) for each in tracks] == [
        ("host.wav", True),
        ("guest.flac", False),
    ]
    assert ratio_db(ECHO, read_track("clean/host.wav") - HOST) > 25 and "warning" not in result.stderr
    np.testing.assert_array_equal(read_track("clean/guest.flac"), read_track("guest.flac"))
    assert {"Removed, host.wav", "After, guest.flac"} <= Page(Path("page.html")).sounds().keys()


def test_the_report_says_whether_the_results_line_up_and_what_they_hold():
    names = "guest.flac", "host.wav"
    assert "2.8 s apart, and so do the results; --align" in run(*names, "--out-dir", "a").stdout
    assert "results are lined up" in run(*names, "--out-dir", "b", "--align").stdout
    assert "Wrote all.wav, with all the recordings" in run(*names, "--mix", "-o", "all.wav").stdout


@pytest.mark.parametrize("host", ["host.wav", "host.flac", "host.m4a", "host.mp3"])
def test_aligned_files_have_one_start_and_length_in_any_format(host):
    if host != "host.wav":
        aec_cli.cancel_files(None, "host.wav", host)
    reports = aec_cli.cancel_each_file([host, "guest.flac"], "clean", align=True)
    out, guest = (read_track(report.output) for report in reports)
    assert len(out) == pytest.approx(len(guest), abs=1200)  # a lossy codec's last frame
    assert out[at(2.8) :][: len(HOST)] @ HOST > 0.8 * HOST @ HOST
    assert guest[at(3) :][: len(GUEST)] @ GUEST > 0.99 * GUEST @ GUEST


def test_aligned_tracks_of_one_file_get_a_file_each_and_keep_their_times():
    write_tracks("both.mka", HOST + ECHO, 50 * hiss(len(HOST), 4))
    run("both.mka", "guest.flac", "--out-dir", "clean", "--align")
    first, second = read_track("clean/both-1.wav"), read_track("clean/both-2.wav")
    assert ratio_db(ECHO, first[at(2.8) :][: len(HOST)] - HOST) > 25
    np.testing.assert_allclose(second[at(2.8) :][: len(HOST)], 50 * hiss(len(HOST), 4), atol=1e-6)


def test_a_recorders_mix_beside_the_desktop_alone_loses_its_echo():
    write_tracks("screen.mka", HOST + ECHO + 0.7 * GUEST, GUEST)
    run("screen.mka", "-o", "clean.mka")
    assert ratio_db(ECHO, read_track("clean.mka") - HOST - 0.7 * GUEST) > 25


def test_a_mix_of_one_files_tracks_keeps_their_times():
    write_tracks("screen.mka", HOST + ECHO, GUEST)
    run("screen.mka", "--mix", "-o", "mix.wav")
    assert ratio_db(ECHO, read_track("mix.wav") - HOST - GUEST) > 25


def test_a_lone_stereo_file_is_cleaned_as_with_one_output():
    sf.write("call.wav", np.column_stack([HOST + ECHO, GUEST]), RATE, "FLOAT")
    run("call.wav", "-o", "one.wav")
    run("call.wav", "--out-dir", "clean")
    np.testing.assert_array_equal(sf.read("clean/call.wav")[0], sf.read("one.wav")[0])


def test_a_format_with_no_tracks_gets_the_first_of_those_that_were_cleaned():
    write_tracks("call.mka", HOST + ECHO, GUEST + 0.4 * play(VOICE, room(1, 0.3)))
    assert "holds only track 1" in run("call.mka", "-o", "out.wav").stderr
    assert ratio_db(ECHO, read_track("out.wav") - HOST) > 20


def test_the_page_plays_every_far_end():
    sf.write("other.wav", 50 * hiss(at(16), 2), RATE)
    run("guest.flac", "other.wav", "host.wav", "-o", "out.wav", "--report", "page.html")
    assert {"Far end guest.flac", "Far end other.wav"} <= Page(Path("page.html")).sounds().keys()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "--out-dir"),
        (["-o", "out.wav", "--align"], "--align needs --out-dir"),
        (["-o", "out.wav", "--out-dir", "clean"], "-o is for one output"),
        (["--out-dir", "clean", "--mix"], "--mix is for one output"),
    ],
)
def test_options_that_do_not_go_together_are_refused_and_nothing_is_written(options, cause):
    result = run("guest.flac", "host.wav", *options)
    assert result.exit_code == 2 and cause in result.stderr
    assert sorted(each.name for each in Path().iterdir()) == ["guest.flac", "host.wav"]
