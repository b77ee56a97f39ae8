"""Label a format that libsndfile writes: the sound goes to a nameless file, and FFmpeg repacks it."""

import shutil
import tempfile
from contextlib import ExitStack
from io import RawIOBase
from pathlib import Path
from typing import cast

import numpy as np

from aec_cli.audio.ffmpeg.labelling import copy_with_labels
from aec_cli.audio.ffmpeg.losses import missing_from_file
from aec_cli.audio.labels import Labels
from aec_cli.audio.plan import Notes, Plan
from aec_cli.audio.sndfile_writer import SndfileWriter


class RelabellingWriter:
    def __init__(self, path: Path, plan: Plan, labels: Labels, notes: Notes) -> None:
        self._path, self._form, self._labels, self._notes = path, plan.form, labels, notes
        with ExitStack() as resources:
            self._plain = resources.enter_context(tempfile.TemporaryFile(buffering=0, dir=path.parent))
            self._writer = SndfileWriter(cast(RawIOBase, self._plain), plan.sounds[0], plan.form)
            resources.callback(self._writer.close)
            self._resources = resources.pop_all()

    def write(self, block: np.ndarray, index: int, /) -> None:
        self._writer.write(block, index)

    def finish(self) -> None:
        self._writer.finish()
        if not copy_with_labels(self._plain, self._path, self._labels, self._form):
            self._plain.seek(0)
            with self._path.open("wb") as file:
                shutil.copyfileobj(self._plain, file)
        self._notes.losses.extend(missing_from_file(self._path, self._labels))

    def close(self) -> None:
        self._resources.close()
