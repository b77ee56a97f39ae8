"""The reference must say what the code does."""

import dataclasses
import re
from pathlib import Path

import pytest

import aec_cli
from aec_cli import limits
from aec_cli.cli import commands

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
REFERENCE = PAGES[ROOT / "docs" / "reference.md"]


@pytest.mark.parametrize("name", ["cancel", "check", "compare", "batch", "debleed"])
def test_every_option_is_documented(name):
    text = REFERENCE + PAGES[ROOT / "docs" / "batch.md"]
    flags = {flag for each in commands.commands[name].params for flag in each.opts if flag.startswith("-")}
    assert flags <= set(re.findall(r"-[-a-z]+", text))


def test_every_field_and_public_name_is_documented():
    fields = [
        each.name
        for kind in (aec_cli.Settings, aec_cli.Report, aec_cli.TrackReport)
        for each in dataclasses.fields(kind)
    ]
    assert {*fields, *aec_cli.__all__} <= set(re.findall(r"`(\w+)", REFERENCE))
    assert all(hasattr(aec_cli, name) for name in aec_cli.__all__)


ROW_OF_LIMIT = {
    "MIN_RATE_HZ": "sample rate",
    "MAX_RATE_HZ": "sample rate",
    "MAX_CHANNELS": "channels in a file",
    "MAX_SAMPLES_PER_S": "channels × rate",
    "MAX_PATH_SAMPLES_PER_S": "the microphone's channels",
    "MAX_GAPS_S": "gaps",
    "MAX_GAP_SAMPLES": "gaps",
    "MAX_LOUDSPEAKERS": "far ends",
    "MAX_FAR_ENDS": "far ends",
    "MAX_MICROPHONES": "tracks",
    "MAX_TAIL_S": "`--tail`",
    "MAX_SUBBAND_WEIGHTS": "`--tail`",
    "MAX_DELAY_S": "`--delay`",
    "MAX_ECHO_PATH_S": "`--echo-path`",
    "MAX_TAPS": "`--taps`",
    "MAX_RLS_TAPS": "`--taps`",
    "MAX_WINDOW": "`--window`",
    "MAX_THREADS": "`--threads`",
}


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.isupper()])
def test_every_limit_is_stated_in_its_own_row(name):
    row = REFERENCE.partition("## Limits")[2].partition(f"\n| {ROW_OF_LIMIT[name]}")[2].partition("\n")[0]
    assert f"{getattr(limits, name):,.0f}" in re.findall(r"\d[\d,]*\d|\d", row)


def test_links_between_pages_lead_somewhere():
    links = [(page, link) for page, text in PAGES.items() for link in re.findall(r"]\(([^):#]+)[#)]", text)]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example, names = re.search(r"```python\n(.*?)```", REFERENCE, re.DOTALL)[1], {}
    exec(example.replace("sample_audio", (ROOT / "sample_audio").as_posix()), names)
    assert names["report"].erle_db > 30
