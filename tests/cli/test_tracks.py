import json

import av
import numpy as np
import pytest
import soundfile as sf
from audio.films import Take, heard, save_film
from click.testing import CliRunner
from platforms import make_symlink
from scenes import RATE, Scene, call, conversation, hiss, play, ratio_db, room

import aec_cli
from aec_cli.cli import commands

SCENE = call(6)
TRACKS = ["--mic-track", 3, "--far-track", 2]


def run(*args):
    return CliRunner().invoke(commands, list(map(str, args)), catch_exceptions=False)


@pytest.fixture
def screen(tmp_path):
    titled = {"All": SCENE.mic + SCENE.far, "Desktop": SCENE.far, "Mic/Aux": SCENE.mic}
    takes = [Take(samples[:, None] / 2, tags={"title": title}) for title, samples in titled.items()]
    return save_film(tmp_path / "my $talk.mkv", takes)


def test_one_video_twice_is_refused_with_a_command_that_works(tmp_path, screen):
    make_symlink(link := tmp_path / "link.mkv", screen)
    with pytest.raises(aec_cli.SettingsError, match=r'2 "Desktop" \(1 channel\), 3 "Mic/Aux"') as refusal:
        aec_cli.cancel_files(link, screen, out := tmp_path / "clean.mkv")
    assert str(refusal.value).endswith("give None as the far end to have them found.") and not out.exists()
    assert "--mix" in run("cancel", screen, "-o", out, "--suppress", "off").stderr
    assert SCENE.removed_db(2 * heard(out, 2)[1][:, 0]) > 15
    for index in (0, 1):
        np.testing.assert_array_equal(heard(out, index)[1], heard(screen, index)[1])


def test_missing_track_gets_the_list(tmp_path, screen):
    with pytest.raises(aec_cli.AecError, match=r'no audio track 4, only 1 "All"'):
        aec_cli.cancel_files(screen, screen, tmp_path / "a.wav", aec_cli.Settings(mic_track=4, far_track=4))


def test_two_channels_of_one_track(tmp_path):
    both = np.stack([SCENE.mic, SCENE.far], axis=1) / 2
    video, out = save_film(tmp_path / "a.mka", [Take(0 * both), Take(both)], None), tmp_path / "b.wav"
    choices = {"far_track": 2, "mic_track": 2, "far_channel": 2, "mic_channel": 1, "suppress": "off"}
    assert aec_cli.cancel_files(video, video, out, aec_cli.Settings(**choices)).warnings == ()
    assert SCENE.removed_db(2 * heard(out)[1][:, 0]) > 15


def test_compare_and_batch_take_tracks_and_name_their_files(tmp_path, screen):
    (said,) = json.loads(run("compare", screen, screen, *TRACKS, "-a", "lms", "--json").stdout)["results"]
    assert (said["far"], said["mic"], said["output"]) == (str(screen), str(screen), None)

    (tmp_path / "broken.mkv").write_text("not a video")
    videos, outputs = tmp_path / "{}.mkv", tmp_path / "final" / "{}.mp4"
    result = run("batch", videos, videos, *TRACKS, "--mix", "-o", outputs, "--json", "-j", 1)
    lines = {line["status"]: line for line in map(json.loads, result.stdout.splitlines())}
    for status, name in ("done", screen.stem), ("failed", "broken"):
        expected = [pattern.as_posix().replace("{}", name) for pattern in (videos, videos, outputs)]
        assert [lines[status][key] for key in ("far", "mic", "output")] == expected
    with av.open(lines["done"]["output"]) as written:
        assert [stream.type for stream in written.streams] == ["video", "audio"]


def test_arrays_have_no_tracks_and_no_names():
    assert SCENE.cancel()[1].mic is None
    with pytest.raises(aec_cli.SettingsError, match="no tracks"):
        aec_cli.cancel(SCENE.far, SCENE.mic, RATE, aec_cli.Settings(mic_track=1))


@pytest.fixture
def meeting(tmp_path):
    """A screen recording with a mix, two far ends and a microphone."""
    talker, guest, music = (each / 4 for each in conversation(18, people=3, turn_s=3))
    near, echo = talker + hiss(len(talker)), play(guest + music, room(0, 0.05))
    titled = {"All": near + echo + guest + music, "Call": guest, "Mic/Aux": near + echo, "Music": music}
    takes = [Take(samples[:, None], tags={"title": title}) for title, samples in titled.items()]
    return save_film(tmp_path / "meeting.mkv", takes), Scene(guest + music, echo, near)


def test_one_video_is_cleaned_in_place_and_the_report_names_the_tracks(tmp_path, meeting):
    video, scene = meeting
    result = run(
        "cancel", video, "-o", out := tmp_path / "clean.mkv", "--json", "--report", tmp_path / "a.html"
    )
    said = json.loads(result.stdout)
    assert [(each["far"]["title"], each["mic"]["track"]) for each in said["echoes"]] == [
        ("Call", 3),
        ("Music", 3),
    ]
    assert (
        said["far"] is None
        and "(track 1) is a mix of the others, which still holds the echo" in result.stderr
    )
    assert scene.removed_db(heard(out, 2)[1][:, 0]) > 22
    for index in (0, 1, 3):
        np.testing.assert_array_equal(heard(out, index)[1], heard(video, index)[1])
    assert "&#34;Mic/Aux&#34; hears" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    "picks", [(), ("--mic-track", 3), ("--mic-track", 3, "--far-track", 2, "--far-track", 4)]
)
def test_mix_finishes_a_screen_recording(tmp_path, meeting, picks):
    video, scene = meeting
    result = run("cancel", video, *picks, "--mix", "-o", out := tmp_path / "final.mkv")
    assert '(track 3) "Mic/Aux" hears' in result.stdout and "warning" not in result.stderr
    with av.open(out) as written:
        assert [stream.type for stream in written.streams] == ["video", "audio"]
    assert scene.removed_db(heard(out)[1][:, 0] - scene.far) > 20


def test_far_track_given_twice_means_two_far_ends(tmp_path, meeting):
    video, scene = meeting
    run(
        "cancel", video, video, "--mic-track", 3, "--far-track", 2, "--far-track", 4, "-o", tmp_path / "a.wav"
    )
    assert scene.removed_db(sf.read(tmp_path / "a.wav")[0]) > 22


def test_a_mix_with_no_far_end_beside_it_is_kept_whole(tmp_path):
    remote, talker = (each / 2 for each in conversation(12))
    video = save_film(tmp_path / "a.mkv", [Take((remote + talker)[:, None]), Take(talker[:, None])])
    result = run("cancel", video, "--mix", "-o", out := tmp_path / "final.mkv")
    assert "no echo was found" in result.stdout
    np.testing.assert_allclose(heard(out)[1], heard(video)[1], atol=1e-4)


def test_batch_takes_one_pattern_or_several_far_ones_and_says_which_need_a_listen(tmp_path):
    talker, first, second = (each / 4 for each in conversation(18, people=3, turn_s=3))
    echo = play(first + second, room(0, 0.05))
    sounds = {
        "one": first,
        "two": second,
        "mic": talker + echo,
        "both": np.stack([talker + echo, first + second], 1),
    }
    for role, samples in sounds.items():
        sf.write(tmp_path / f"good.{role}.wav", samples, RATE)
        sf.write(tmp_path / f"loud.{role}.wav", np.clip(30 * samples, -1, 1), RATE)
    for roles in ["one", "two", "mic"], ["both"]:
        patterns = [tmp_path / f"{{}}.{role}.wav" for role in roles]
        result = run("batch", *patterns, "-o", tmp_path / roles[0] / "{}.wav", "-j", 1)
        assert "2 had an echo: good, loud.\n1 needs a listen: loud.\n" in result.stdout
        out = sf.read(tmp_path / roles[0] / "good.wav", always_2d=True)[0]
        assert ratio_db(echo, out[:, 0] - talker) > 22
