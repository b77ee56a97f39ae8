import json
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile as sf
from click.testing import CliRunner
from platforms import MARKUP, make_symlink
from report.pages import Page
from scenes import RATE, at, conversation, ratio_db, table

from aec_cli.audio.reading import open_file
from aec_cli.cli import commands
from aec_cli.engine.reporting import clips as report_clips

WANTED, BLEED = table(conversation(16))
TRACKS = np.transpose(WANTED) + np.transpose(BLEED)


@pytest.fixture(autouse=True)
def in_a_folder_with_two_tracks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sf.write("host.flac", TRACKS[:, 0], RATE, "PCM_24")
    sf.write("guest.au", TRACKS[:, 1], RATE)


def run(*args):
    return CliRunner().invoke(commands, ["debleed", *args], catch_exceptions=False)


def assert_clean(outputs):
    for own, heard, out in zip(WANTED, BLEED, outputs, strict=True):
        assert ratio_db(heard, out - own) > 20


def test_each_output_has_its_inputs_name_and_format_or_is_a_wav():
    result = run("host.flac", "guest.au", "--out-dir", "clean", "--json")
    outputs = [Path(track["output"]) for track in json.loads(result.stdout)["tracks"]]
    assert outputs == [Path("clean/host.flac"), Path("clean/guest.wav")]
    assert [sf.info(path).subtype for path in outputs] == ["PCM_24", "PCM_16"]
    assert_clean([sf.read(path)[0] for path in outputs])


def test_the_channels_of_one_file_stay_in_one_file():
    sf.write("table.wav", TRACKS, RATE)
    result = run("table.wav", "--out-dir", "clean")
    assert "The bleed from channel 2 of table.wav is about" in result.stdout
    assert_clean(sf.read("clean/table.wav")[0].T)


def test_the_tracks_of_one_file_stay_in_one_file():
    with av.open("table.mka", "w", format="matroska") as container:
        streams = [container.add_stream("flac", RATE, layout="mono", format="s16") for _ in range(2)]
        for stream, samples in zip(streams, TRACKS.T, strict=True):
            frame = av.AudioFrame.from_ndarray(np.rint(samples * 32768).astype("i2")[None], "s16", "mono")
            frame.rate, frame.pts = RATE, 0
            container.mux(stream.encode(frame) + stream.encode(None))
    assert run("table.mka", "--out-dir", "clean", "-q").output == ""
    with open_file("clean/table.mka") as file:
        assert_clean([track.read(0, track.frames)[:, 0] for track in file.recordings()])


@pytest.mark.parametrize(
    ("inputs", "out_dir", "cause"),
    [
        (["host.flac", "guest.au"], ".", "also an input"),
        (["host.flac", "other/HOST.flac"], "clean", "would both be written"),
        (["guest.au", "guest.wav"], "clean", "would both be written as guest.wav"),
        (["host.flac"], "clean", "host.flac is one microphone"),
        (["host.flac", "nobody.wav"], "clean", "nobody.wav does not exist"),
        (["host.flac", "guest.au"], "host.flac", "could not be made"),
    ],
)
def test_a_mistake_is_one_sentence_and_changes_nothing(inputs, out_dir, cause):
    sf.write("guest.wav", TRACKS[:, 1], RATE)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(*inputs, "--out-dir", out_dir)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert cause in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_page_plays_each_microphone_before_and_after():
    sf.write(f"{MARKUP}.wav", np.zeros(RATE), RATE)
    result = run(
        "host.flac", "guest.au", f"{MARKUP}.wav", "--out-dir", "clean", "--report", "clean/page.html"
    )
    page = Page(Path("clean/page.html"))
    opening = result.stdout.splitlines()[0]
    assert opening.startswith("Bleed was found in 2 of the 3 microphones. It is now") and opening in page.text
    assert f"{MARKUP}.wav It is silent" in page.text and "b" not in {tag for tag, _ in page.elements}
    for name, others_turn in ("host.flac", slice(at(5), at(7.5))), ("guest.au", slice(at(1), at(3.5))):
        before, after = (page.sounds()[f"{when}, {name}"][0] for when in ("Before", "After"))
        assert ratio_db(before[others_turn], after[others_turn]) > 20
        assert ratio_db(before, after) < 1


def test_a_long_track_is_played_where_the_bleed_was(monkeypatch):
    monkeypatch.setattr(report_clips, "LONGEST_CLIP_S", 2.0)
    run("host.flac", "guest.au", "--out-dir", "clean", "--report", "page.html")
    page = Page(Path("page.html"))
    assert "excerpt" in page.text
    assert ratio_db(*(page.sounds()[f"{when}, host.flac"][0] for when in ("Before", "After"))) > 10


def test_the_page_never_replaces_a_recording():
    make_symlink("link.html", "guest.au")
    before = Path("guest.au").read_bytes()
    for page, code in ("guest.au", 2), ("link.html", 1):
        assert run("host.flac", "guest.au", "--out-dir", "clean", "--report", page).exit_code == code
    assert Path("guest.au").read_bytes() == before and not Path("clean").exists()
