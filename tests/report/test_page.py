import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from report.pages import Page, invented_report

from aec_cli import AecError, Jump, Settings
from aec_cli.audio.clip import CHANNEL_BIT_RATE
from aec_cli.dsp.source import ArraySource
from aec_cli.engine.files.inputs import InputNames
from aec_cli.engine.files.to_files import FileRequest, Outcome, cancel_named_files
from aec_cli.engine.reporting.clips import LONGEST_CLIP_S, Clip, TrackClips, stretch_to_show
from aec_cli.metrics.erle import Energies
from aec_cli.report import page as page_module
from aec_cli.report import players, plots, shapes
from aec_cli.report.page import write_page
from aec_cli.result import Curve, Details, Span
from aec_cli.runtime.progress import Progress

SAMPLE = Path(__file__).parents[2] / "sample_audio"


def tone(frequency_hz, amplitude=0.5, rate=16000, seconds=1.0):
    times_s = np.arange(round(rate * seconds)) / rate
    return Clip((amplitude * np.sin(2 * np.pi * frequency_hz * times_s)).astype(np.float32), rate, 0.0)


def invented(far, mic, outputs, **figures):
    report = invented_report(**{"duration_s": len(mic.samples) / mic.rate} | figures)
    details = Details(Curve(np.arange(3.0), np.full(3, np.nan)), None, None, None, None)
    reports, all_details = [report] * len(outputs), dict.fromkeys(range(len(outputs)), details)
    clips = TrackClips("mic.wav", reports, [("far.wav", far)], mic, dict(enumerate(outputs)), all_details)
    return Outcome(reports, [clips], Settings())


def written(tmp_path, outcome, labels=("gmee",)):
    write_page(str(tmp_path / "page.html"), outcome, list(labels))
    return Page(tmp_path / "page.html")


def cut_of_sample(tmp_path, frames, rate=16000):
    for name in "far", "mic", "near":
        sf.write(tmp_path / f"{name}.wav", sf.read(SAMPLE / f"{name}.wav", frames, 8000)[0], rate)
    return [tmp_path / "far.wav"], tmp_path / "mic.wav", tmp_path / "near.wav"


def test_a_comparison_with_its_truth_shows_everything_and_needs_nothing_else(tmp_path):
    names = InputNames(*cut_of_sample(tmp_path, 48000), SAMPLE / "echo_path.wav")
    labels = ["gmee", "lms"]
    outcome = cancel_named_files(
        names, [FileRequest(Settings(algorithm=name)) for name in labels], Progress(), with_clips=True
    )
    page = written(tmp_path, outcome, labels)

    tracks = ["Before", "After gmee", "After lms", "Far end"]
    assert list(page.sounds()) == tracks
    assert set(page.pictures()) == {
        *(f"Waveform and spectrogram: {name}" for name in tracks),
        *(f"{name} over time" for name in ("ERLE", "MSD", "Delay")),
        *(f"Estimated echo path: {name}" for name in labels),
    }
    for report in outcome.reports:
        assert f"{report.erle_db:.1f} dB" in page.text and f"{report.msd_db:.1f} dB" in page.text
    links = [each[key] for _, each in page.elements for key in ("src", "href") if key in each]
    assert all(link.startswith("data:") for link in links)
    assert "excerpt" not in page.text and "n/a" not in page.text
    tags = [tag for tag, _ in page.elements]
    assert tags.index("audio") < min(tags.index("img"), tags.index("table"), tags.index("dl"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rate", "delay_ms"), [(8000, None), (192000, 0)])
def test_a_hundred_samples_make_a_page(tmp_path, rate, delay_ms):
    names = InputNames(*cut_of_sample(tmp_path, 100, rate)[:2])
    outcome = cancel_named_files(
        names, [FileRequest(Settings(delay_ms=delay_ms))], Progress(), with_clips=True
    )
    page = written(tmp_path, outcome)
    assert len(page.sounds()) == 3 + outcome.reports[0].echo_found
    assert ("left untouched, because" in page.text) == (not outcome.reports[0].echo_found)


@pytest.mark.filterwarnings("error")
def test_silence_with_nothing_to_measure_says_so(tmp_path):
    silence = tone(0)
    page = written(tmp_path, invented(silence, silence, [silence], jumps=(Jump(0.5, 12.0),)))
    assert "cannot be measured" in page.text and "MSD" not in page.text and "+12.0 ms at 0.50 s" in page.text


def test_each_player_holds_its_own_sound_at_its_own_level(tmp_path):
    page = written(tmp_path, invented(tone(300, 0.8), tone(500, 0.4), [tone(700, 0.05)]))
    expected = {"Far end": (300, 0.8), "Before": (500, 0.4), "After": (700, 0.05), "Removed": (500, 0.403)}
    assert page.sounds().keys() == expected.keys()
    for name, (samples, rate) in page.sounds().items():
        peak_hz = np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples)
        assert (peak_hz, samples[2000:-2000].std() * 2**0.5) == pytest.approx(expected[name], rel=0.1)


def test_echo_that_is_left_is_shaded_at_its_time(tmp_path):
    silence = tone(0, seconds=10)
    page = written(tmp_path, invented(silence, silence, [silence], echo_left=(Span(6, 9),)))
    row = np.asarray(page.pictures()["Waveform and spectrogram: After"].convert("RGB"), int)[50]
    shaded = np.flatnonzero(row[:, 0] - row[:, 2] > 25) / len(row)
    assert 10 * (shaded[[0, -1]] - plots.LEFT) / (plots.RIGHT - plots.LEFT) == pytest.approx([6, 9], abs=0.1)
    assert "shaded where echo is left" in page.text


@pytest.mark.parametrize("worst_s", [0, 200, 590])
def test_the_excerpt_holds_the_worst_stretch_however_much_went_elsewhere(worst_s):
    given, left = np.ones(600), np.full(600, 0.01)
    given[400:460], left[worst_s : worst_s + 10] = 50, 1
    energies = Energies(1.0, given, left, np.ones(600, bool), np.ones(600, bool))
    shown = stretch_to_show(ArraySource(np.zeros((600, 1)), 1, "mic"), energies)
    assert len(shown) == LONGEST_CLIP_S and worst_s in shown and worst_s + 9 in shown


def test_before_and_after_share_one_colour_scale(tmp_path):
    noise = Clip(np.random.default_rng(0).normal(0, 0.1, 16000).astype(np.float32), 16000, 0.0)
    outputs = [noise, replace(noise, samples=noise.samples / 100)]
    pictures = written(tmp_path, invented(noise, noise, outputs), ["same", "quiet"]).pictures()
    before, same, quiet = (
        np.asarray(pictures[f"Waveform and spectrogram: {name}"].convert("L"))[220:450, 200:800].mean()
        for name in ("Before", "After same", "After quiet")
    )
    assert same == pytest.approx(before, abs=1) and quiet < before / 2


@pytest.mark.parametrize("seed", range(8))
def test_a_burst_is_drawn_at_its_time_frequency_and_level(seed):
    rng = np.random.default_rng(seed)
    rate, seconds = (8000, 16000, 44100, 192000)[seed % 4], rng.uniform(5, 25)
    share, frequency_hz, amplitude = rng.uniform(0.1, 0.9), rng.uniform(300, 3500), rng.uniform(0.01, 1)
    clip = tone(frequency_hz, amplitude, rate, seconds)
    clip.samples[np.abs(np.linspace(0, 1, len(clip.samples)) - share) > 0.01] = 0

    drawn = shapes.spectrogram(clip)
    rows, columns = np.nonzero(drawn.levels_db > drawn.levels_db.max() - 3)
    assert columns.mean() / drawn.levels_db.shape[1] == pytest.approx(share, abs=0.005)
    assert (rows.mean() + 0.5) / shapes.ROWS == pytest.approx(drawn.height(frequency_hz), abs=0.015)
    assert drawn.levels_db.max() == pytest.approx(20 * np.log10(amplitude), abs=1.5)
    positions, _, highs = shapes.outline(clip.samples)
    assert positions[highs > 0].mean() / len(clip.samples) == pytest.approx(share, abs=0.005)


def test_names_stay_text(tmp_path):
    markup, clip = '"><blink>&amp; $\\frac{$ {{ 7 * 7 }}', tone(440)
    outcome = invented(clip, clip, [clip, clip], warnings=(f"{markup} was cut short.",))
    named = replace(outcome.clips[0], fars=[("caf\udce9 通話.wav", clip)], name=markup)
    page = written(tmp_path, replace(outcome, clips=[named]), [markup, "b"])
    assert "blink" not in {tag for tag, _ in page.elements}
    assert f"{markup} was cut short." in page.text and "caf\\udce9 通話.wav" in page.text
    assert f"After {markup}" in page.sounds()


def test_what_is_left_out_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(page_module, "MAX_DRAWN_OUTPUTS", 1)
    monkeypatch.setattr(players, "AUDIO_BUDGET_BYTES", 3 * 2 * CHANNEL_BIT_RATE // 8)
    clip = replace(tone(440, seconds=5), start_s=3600.0)
    page = written(tmp_path, invented(clip, clip, [clip] * 3, duration_s=7200.0), ["one", "two", "three"])
    assert "excerpt, from 1 h 0 min 0 s to 1 h 0 min 2 s" in page.text
    assert "first 1 of the 3 outputs" in page.text and "three" in page.text
    assert [len(samples) / rate for samples, rate in page.sounds().values()] == pytest.approx([2] * 3, 0.1)


def test_the_largest_page_stays_under_20_mb():
    rng = np.random.default_rng(0)
    clip = Clip(rng.normal(0, 0.2, int(LONGEST_CLIP_S) * 8000 // 6).astype(np.float32), 8000, 0.0)
    speckle = shapes.Spectrogram(rng.uniform(-80, 0, (shapes.ROWS, shapes.COLUMNS)), 4000)
    path, pen = Curve(np.linspace(0, 1, 800), rng.normal(size=800)), plots.Pen.number(0)
    pictures = plots.signal(clip, speckle, pen, 1, 0) + plots.echo_path(path, path, pen, (0, 1))
    spare_outputs = 5  # stand for the microphone, the far end and the plots over time
    embedded = 1.05 * players.AUDIO_BUDGET_BYTES
    embedded += (page_module.MAX_DRAWN_OUTPUTS + spare_outputs) * len(pictures)
    assert embedded * 4 / 3 < 19.5e6


def test_a_missing_folder_is_one_sentence(tmp_path):
    with pytest.raises(AecError, match=r"page\.html could not be written"):
        written(tmp_path / "missing", invented(tone(1), tone(1), [tone(1)]))


def test_it_is_quiet_without_a_home_folder_and_deaf_to_a_matplotlibrc(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.family: no such font\n")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "MPL"))}
    script = (
        "import pickle, sys; from aec_cli.report.page import write_page;"
        "write_page('page.html', pickle.load(sys.stdin.buffer), ['gmee'])"
    )
    run = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps(invented(tone(1), tone(1), [tone(1)])),
        env=environment | {"HOME": str(tmp_path / "matplotlibrc" / "home")},
        cwd=tmp_path,
        capture_output=True,
    )
    assert (run.returncode, run.stderr) == (0, b"")
