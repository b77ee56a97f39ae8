import json
import re
import shlex

import pytest
import soundfile as sf
from cli.test_cancel import KEYS, PAIR, TRUTH, run
from scenes import RATE, call, ratio_db, sample

from aec_cli.audio.output import Output
from aec_cli.errors import AecError

IN_TIME = ["--domain", "time", "--taps", 400]


@pytest.fixture
def short_pair(tmp_path):
    scene = call(4)
    for name in "far", "mic":
        sf.write(tmp_path / f"{name}.wav", getattr(scene, name), RATE, "FLOAT")
    return [tmp_path / "far.wav", tmp_path / "mic.wav"]


def test_compare_shows_erle_and_msd_for_all_four(tmp_path):
    results = json.loads(run("compare", *PAIR, *TRUTH, "--json", "--out-dir", tmp_path / "new").stdout)[
        "results"
    ]
    assert [each["algorithm"] for each in results] == ["gmee", "qgmee", "lms", "rls"]
    for each in results:
        left = sf.read(tmp_path / "new" / f"{each['label']}.wav")[0] - sample("near")
        assert set(each) == KEYS | {"label"}
        assert each["erle_db"] == pytest.approx(ratio_db(sample("mic") - sample("near"), left), abs=0.1)
        assert each["msd_db"] < -8


def test_compare_gives_each_algorithm_its_own_settings_over_the_same_seconds():
    labels = ["lms:step=0.01", "gmee:alpha=1,beta=9", "gmee", "gmee"]
    flags = [part for label in labels for part in ("-a", label)]
    results = json.loads(run("compare", *PAIR, *flags, "--alpha", 2, "--json").stdout)["results"]
    assert [each["label"] for each in results] == [*labels[:3], "gmee (2)"]
    expected = [{"step": 0.01}, {"alpha": 1, "beta": 9}, {"alpha": 2, "beta": 30}]
    assert [each["parameters"] for each in results[:3]] == expected
    assert len({each["erle_seconds"] for each in results}) == 1
    assert all(each["erle_db"] > 3 for each in results)


def test_compare_names_the_best_and_prints_a_row_for_each():
    result = run("compare", *PAIR, "-a", "lms:step=0.01", "-a", "gmee")
    opening, table, _ = result.stdout.split("\n\n")
    header, *rows = table.splitlines()
    assert opening.endswith("was removed by gmee.")
    assert header.split() == ["algorithm", "ERLE", "speed"]
    assert [row.split()[0] for row in rows] == ["lms:step=0.01", "gmee"]
    assert "warning: lms:step=0.01: Some echo" in result.stderr


def test_the_tuned_example_in_the_help_works_well():
    example = re.search(r"mic\.wav (-a .*)", run("compare", "--help").stdout)[1]
    results = json.loads(run("compare", *PAIR, *TRUTH, *shlex.split(example), "--json").stdout)["results"]
    assert min(each["erle_db"] for each in results) > 22


def test_a_short_estimate_ranks_nothing(short_pair):
    result = run("compare", *short_pair, "-a", "lms", "-a", "gmee")
    assert "cannot tell the filters apart; --near" in result.stdout and "The most" not in result.stdout
    assert result.stderr.count("cannot rank") == 1


@pytest.mark.parametrize("mix", [[], ["--mix"]])
def test_a_filter_that_diverges_costs_only_its_own_row(tmp_path, short_pair, mix):
    kept, alone, page = tmp_path / "kept", tmp_path / "alone", tmp_path / "page.html"
    kept.mkdir()
    (kept / "lms_step=60.wav").write_bytes(b"older")
    filters = ["-a", "lms:step=50", "-a", "lms", "-a", "lms:step=60"]
    result = run(
        "compare", *short_pair, *IN_TIME, *mix, *filters, "--out-dir", kept, "--json", "--report", page
    )
    failed, sound, _ = json.loads(result.stdout)["results"]
    assert result.exit_code == 1 and "error: lms:step=50: LMS diverged" in result.stderr
    assert set(failed) == set(sound) and (failed["erle_db"], failed["output"]) == (None, None)
    assert "--step" in failed["error"] and sound["error"] is None
    assert sorted(path.name for path in kept.iterdir()) == ["lms.wav", "lms_step=60.wav"]
    assert (kept / "lms_step=60.wav").read_bytes() == b"older"
    assert re.findall(r'aria-label="(.*?)"', page.read_text("utf-8")) == ["Before", "After lms", "Far end"]

    single = run("compare", *short_pair, *IN_TIME, *mix, "-a", "lms", "--out-dir", alone, "--json")
    assert json.loads(single.stdout)["results"][0]["erle_db"] == sound["erle_db"]
    assert (sf.read(alone / "lms.wav")[0] == sf.read(kept / "lms.wav")[0]).all()


def test_all_may_diverge(tmp_path, short_pair):
    filters = ["-a", "lms:step=50", "-a", "lms:step=60"]
    result = run("compare", *short_pair, *IN_TIME, *filters, "--report", tmp_path / "page.html")
    assert result.exit_code == 1 and "no result for lms:step=50 and lms:step=60" in result.stdout


def test_any_other_failure_ends_the_comparison(tmp_path, short_pair, monkeypatch):
    def fail(*_):
        raise AecError("LMS diverged with a thud.wav could not be written: the disk is full.")

    monkeypatch.setattr(Output, "blocks", fail)
    result = run("compare", *short_pair, "-a", "lms", "-a", "rls", "--out-dir", tmp_path / "kept")
    assert (result.exit_code, result.stdout, (tmp_path / "kept").exists()) == (1, "", False)


@pytest.mark.parametrize(
    "flags", ["-a nope", "-a gmee:step=1", "-a lms:step=x", "-a lms:x=1", "-a rls --alpha 1"]
)
def test_compare_refuses_settings_that_nothing_would_use(flags):
    assert run("compare", *PAIR, *flags.split()).exit_code == 2
