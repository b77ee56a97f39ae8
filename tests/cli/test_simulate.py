import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from aec_cli.cli.simulate import NOISE_NAMES, simulate
from aec_cli.errors import AecError, SettingsError
from aec_cli.experiments.noises import NOISES
from aec_cli.experiments.outcome import Column, ExperimentResult

SMALL = ("--runs", "1", "--samples", "100")
SWEEP_KEYS = (
    "noise algorithm alpha beta window gamma match_samples step matched msd_db published_msd_db code_words "
    "cpu_us_per_sample"
)


def invoke(*arguments):
    return CliRunner().invoke(simulate, [*map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("convergence", "noise algorithm alpha beta step matched msd_db"),
        ("sweep --noise mixed", SWEEP_KEYS),
        ("sweep beta --noise uniform", SWEEP_KEYS),
        ("sweep window --noise mixed --match-samples 10", SWEEP_KEYS),
        ("sweep gamma", SWEEP_KEYS),
        ("emse", "step theory_emse_db simulated_emse_db gap_db"),
        ("echo", "algorithm msd_db erle_db paper_erle_db"),
    ],
)
def test_each_experiment_gives_its_promised_json_and_a_plot(command, keys, tmp_path):
    result = invoke(*command.split(), *SMALL, "--json", "--plot", tmp_path / "plot.png")
    document = json.loads(result.stdout, parse_constant=pytest.fail)
    assert list(document) == ["experiment", "settings", "results", "summary", "plots"]
    assert all(list(row) == keys.split() for row in document["results"])
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert result.stderr == ""


def test_the_seed_decides_the_table():
    first, again, other = (invoke("sweep", "--noise", "mixed", *SMALL, "--seed", n).stdout for n in (1, 1, 2))
    assert first == again != other
    assert "-15.95" in first  # the published value for α = 1


def test_what_is_not_finite_is_null_or_a_dash():
    rows = [{"msd_db": np.float64("inf")}, {"msd_db": float("nan")}]
    outcome = ExperimentResult("x", "Title", {}, [Column("msd_db", "MSD", ".1f")], rows, [])
    assert json.loads(outcome.as_json())["results"] == [{"msd_db": None}] * 2
    assert outcome.as_text().split() == ["Title", "MSD", "-", "-"]


def test_echo_takes_speech_files_at_any_rate(tmp_path):
    soundfile.write(tmp_path / "far.wav", np.random.default_rng(0).uniform(-0.1, 0.1, (22_050, 2)), 44_100)
    result = invoke("echo", "--far", tmp_path / "far.wav", "--runs", 1, "--samples", 8000, "--json")
    assert all(row["erle_db"] > 8 for row in json.loads(result.stdout)["results"])


def test_echo_refuses_a_silent_file(tmp_path):
    soundfile.write(tmp_path / "silent.wav", np.zeros(8000), 8000)
    with pytest.raises(AecError, match="is silent"):
        invoke("echo", "--talker", tmp_path / "silent.wav")


def test_a_bad_plot_destination_is_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr("aec_cli.experiments.emse.run", pytest.fail)
    with pytest.raises(SettingsError, match=r"\.png, \.svg or \.pdf"):
        invoke("emse", "--plot", tmp_path / "plot.txt")
    with pytest.raises(AecError, match="does not exist"):
        invoke("emse", "--plot", tmp_path / "missing" / "plot.png")


@pytest.mark.parametrize("arguments", ["emse --runs 0", "echo --samples 5", "sweep delta", "emse --seed -1"])
def test_values_out_of_range_are_usage_errors(arguments):
    assert invoke(*arguments.split()).exit_code == 2


def test_the_noises_offered_are_those_that_exist():
    assert tuple(NOISES) == NOISE_NAMES


def test_help_loads_nothing_heavy():
    code = (
        "import sys, aec_cli.cli.simulate; print({'numpy', 'numba', 'matplotlib', 'tqdm'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_json_holds_the_curves_that_are_plotted():
    said = json.loads(invoke("sweep", "--noise", "mixed", *SMALL, "--json").stdout)
    curves = [curve for plot in said["plots"] for curve in plot["curves"]]
    assert [row["msd_db"] for row in said["results"]] in [curve["y"] for curve in curves]
