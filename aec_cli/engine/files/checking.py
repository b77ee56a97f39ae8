"""Files in, and only a report out: who hears whom."""

from contextlib import ExitStack
from dataclasses import replace

from aec_cli.audio.reading import open_file
from aec_cli.engine.cleaning import cleaning
from aec_cli.engine.files.inputs import InputNames
from aec_cli.engine.files.parts import each_for_itself
from aec_cli.engine.files.to_files import FileRequest, cancel_named_files
from aec_cli.engine.job import check_settings_for_each
from aec_cli.engine.reporting.reports import report_of
from aec_cli.result import Report
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings


def check_named_files(
    names: InputNames, settings: Settings, progress: Progress, each: bool = False
) -> Report:
    """With `each`, any of the files may hear any other."""
    if not (each and names.fars):
        requests = [FileRequest(settings)]
        return cancel_named_files(names, requests, progress, is_check=True, expects_echo=False).reports[0]
    check_settings_for_each(settings, is_bleed=False)
    with ExitStack() as files:
        tracks = [
            track for name in names.given() for track in files.enter_context(open_file(name)).recordings()
        ]
        job = replace(each_for_itself(tracks, is_bleed=False)[0], is_check=True)
        with cleaning(job, [settings], progress) as (result,):
            return report_of(result).warning_of(warning for track in tracks for warning in track.warnings)
