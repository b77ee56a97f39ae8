"""What a Python program gets, and that it is told of its mistakes in its own terms."""

import dataclasses
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scenes import RATE, call, hiss

import aec_cli
from aec_cli import AecError, Settings, SettingsError
from aec_cli.cli import commands
from aec_cli.wording import option

SCENE = call(5)
NOISE = hiss(500)
IN_TIME = {"domain": "time", "taps": 400}


def test_compare_gives_each_filters_own_output_and_true_figure():
    results = aec_cli.compare(
        SCENE.far, SCENE.mic, RATE, algorithms=["gmee", "lms:step=0.3"], near=SCENE.near
    )
    assert list(results) == ["gmee", "lms:step=0.3"]
    for cleaned, report in results.values():
        assert report.erle_db == pytest.approx(SCENE.removed_db(cleaned), abs=0.01)
    np.testing.assert_array_equal(results["lms:step=0.3"][0], SCENE.cancel(algorithm="lms", step=0.3)[0])


@pytest.mark.parametrize("shape", [(500,), (500, 1), (250, 2)])
def test_cancel_each_returns_one_array_in_its_own_shape(shape):
    np.testing.assert_array_equal(
        aec_cli.cancel_each(NOISE.reshape(shape), RATE)[0], NOISE.reshape(shape), strict=True
    )


@pytest.mark.parametrize("far", ["far.wav", None])
def test_a_truth_that_is_cut_short_is_named(tmp_path, far):
    for name, sound in ("far", SCENE.far), ("mic", SCENE.mic), ("near", np.pad(SCENE.near, (0, 10))):
        sf.write(tmp_path / f"{name}.wav", sound, RATE)
    near = tmp_path / "near.wav"
    near.write_bytes(near.read_bytes()[:-20])  # the ten samples that are too many
    report = aec_cli.cancel_files(
        far and tmp_path / far, tmp_path / "mic.wav", tmp_path / "out.wav", near=near
    )
    assert any("near.wav" in each for each in report.warnings)


def test_compare_outlives_a_filter_that_diverges():
    results = aec_cli.compare(
        SCENE.far, SCENE.mic, RATE, Settings(**IN_TIME), algorithms=["lms:step=50", "lms"]
    )
    (nothing, failed), (cleaned, report) = results.values()
    assert nothing is None and "try a smaller step," in failed.error
    assert cleaned.shape == SCENE.mic.shape and report.error is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"algorithms": "gmee"}, "algorithms must be a list"),
        ({"algorithms": []}, "algorithms must be a list"),
        ({"algorithms": [Settings()]}, "algorithms must be a list"),
        ({"algorithms": ["gmee,lms"]}, "give each algorithm separately"),
        ({"algorithms": ["rls"], "settings": Settings(alpha=1)}, "^alpha is not used by any of rls"),
        ({"settings": Settings(algorithm="lms")}, "list the filters in algorithms"),
        ({"settings": Settings(suppress="strong")}, "suppressor off"),
    ],
)
def test_compare_refuses_what_it_would_not_use(arguments, words):
    with pytest.raises(SettingsError, match=words):
        aec_cli.compare(NOISE, NOISE, RATE, **arguments)


def test_every_flag_becomes_the_name_that_python_takes():
    names = {*vars(Settings()), *inspect.signature(aec_cli.cancel_files).parameters}
    options = [each for each in commands.commands["cancel"].params if each.name in names - {"far", "mic"}]
    assert len(options) > len(vars(Settings()))
    for each in options:
        assert option(each.name) in each.opts
        assert option(each.name).for_python == each.name


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Settings(tail_s=0), "^tail_s must be"),
        (lambda: Settings(delay_ms=1, max_delay_s=1), "^max_delay_s bounds a search that delay_ms turns off"),
        (lambda: Settings(algorithm="lmf"), 'only with domain="time"'),
        (lambda: Settings(suppress="very --strong"), "^suppress must be .* not 'very --strong'"),
        (lambda: aec_cli.identify(NOISE, NOISE, taps=0), "^taps must be"),
        (lambda: SCENE.cancel(algorithm="lms", step=50, **IN_TIME), "try a smaller step,"),
    ],
)
def test_errors_name_pythons_arguments(mistake, words):
    with pytest.raises(AecError, match=words) as error:
        mistake()
    assert str(pickle.loads(pickle.dumps(error.value))) == str(error.value)


def test_identify_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(aec_cli.identify)) is aec_cli.identify


@pytest.mark.parametrize("name", ["take --delay 2.wav", "a --mix b/--tail it's -o", "gmee-aec cancel x.wav"])
def test_warnings_name_pythons_arguments_and_no_files_name_is_rewritten(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AecError) as error:
        aec_cli.debleed_files([name, "far.wav"], "clean")
    assert str(error.value) == f"{name} does not exist."

    Path(name).parent.mkdir(exist_ok=True)
    sf.write(name, SCENE.near, RATE, format="WAV")
    sf.write("far.wav", SCENE.far, RATE)
    (warning,) = aec_cli.cancel_files("far.wav", Path(name), "out.wav").warnings
    assert f"found in {Path(name)}, so" in warning
    assert warning.endswith("a larger max_delay_s, or give delay_ms.")


@pytest.mark.parametrize(
    "run",
    [
        lambda settings: aec_cli.cancel(NOISE, NOISE, RATE, settings),
        lambda settings: aec_cli.compare(NOISE, NOISE, RATE, settings),
        lambda settings: aec_cli.debleed([NOISE, NOISE], RATE, settings),
        lambda settings: aec_cli.cancel_files("far.wav", "mic.wav", "out.wav", settings),
        lambda settings: aec_cli.debleed_files(["a.wav", "b.wav"], "clean", settings),
    ],
)
def test_a_dict_for_settings_gets_the_remedy(run):
    with pytest.raises(SettingsError, match=r"not a dict; give Settings\(\*\*settings\)"):
        run({"suppress": "off"})


@pytest.mark.parametrize(
    ("name", "run"),
    [
        ("far", lambda rows: aec_cli.compare(rows, NOISE, RATE)),
        ("mic", lambda rows: aec_cli.cancel(NOISE, rows[:1], RATE)),
        ("near", lambda rows: aec_cli.cancel(NOISE, rows.T, RATE, near=rows)),
        ("microphones", lambda rows: aec_cli.debleed(rows, RATE)),
        ("microphones[1]", lambda rows: aec_cli.debleed([NOISE, rows], RATE)),
    ],
)
def test_channels_first_gets_the_remedy(name, run):
    with pytest.raises(AecError) as error:
        run(np.stack([NOISE, NOISE]))
    assert f"like (channels, frames); give {name}.T," in str(error.value)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: aec_cli.compare(NOISE, NOISE, RATE, ["gmee", "lms"]), "as algorithms"),
        (lambda: aec_cli.cancel("far.wav", "mic.wav", RATE), "^far must be an array.* cancel_files"),
        (lambda: aec_cli.debleed([Path("a.wav"), Path("b.wav")], RATE), "must be an array.* debleed_files"),
        (lambda: aec_cli.cancel_files(NOISE, NOISE, "out.wav"), "not ndarray; for arrays, use cancel"),
        (lambda: aec_cli.debleed_files([NOISE, NOISE], "clean"), "not ndarray; for arrays"),
        (lambda: aec_cli.cancel(NOISE, [], RATE), "^mic is empty"),
        (lambda: aec_cli.cancel(NOISE, NOISE, RATE + 0.5), "whole number of Hz"),
        (lambda: aec_cli.cancel(NOISE, NOISE, np.nan), "whole number of Hz"),
    ],
)
def test_an_argument_of_the_wrong_kind_gets_the_remedy(mistake, words):
    with pytest.raises(AecError, match=words):
        mistake()


def test_a_whole_rate_may_be_a_float():
    as_float, _ = aec_cli.cancel(SCENE.far, SCENE.mic, float(RATE))
    np.testing.assert_array_equal(as_float, aec_cli.cancel(SCENE.far, SCENE.mic, RATE)[0])


def test_debleed_refuses_each_setting_that_it_does_not_use():
    others = {"algorithm": "rls", "domain": "time", "mix": True}
    for field in dataclasses.fields(Settings):
        if field.name not in ("suppress", "max_delay_s", "threads"):
            settings = Settings()
            object.__setattr__(settings, field.name, others.get(field.name, 1))  # alone, some are invalid
            with pytest.raises(SettingsError, match=f"^{field.name} is not used by debleed"):
                aec_cli.debleed([NOISE, NOISE], RATE, settings)
