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


def test_every_limit_is_documented():
    stated = re.findall(r"\d[\d,]*\d|\d", REFERENCE.partition("## Limits")[2].partition("##")[0])
    assert {f"{value:,.0f}" for name, value in vars(limits).items() if name.isupper()} <= set(stated)


def test_links_between_pages_lead_somewhere():
    links = [(page, link) for page, text in PAGES.items() for link in re.findall(r"]\(([^):#]+)[#)]", text)]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example, names = re.search(r"```python\n(.*?)```", REFERENCE, re.DOTALL)[1], {}
    exec(example.replace("sample_audio", (ROOT / "sample_audio").as_posix()), names)
    assert names["report"].erle_db > 30
