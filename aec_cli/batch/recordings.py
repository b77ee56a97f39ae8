"""Which of a folder's files are recordings, and what their outputs are called."""

from pathlib import PurePath

from aec_cli.audio.formats import FORMATS
from aec_cli.audio.reading import CODINGS, open_file
from aec_cli.errors import AecError

# Beside the formats that can be written. Under any of these names, a damaged file is a failure to report.
OTHER_SOUNDS = ".aac .ac3 .aifc .amr .ape .au .awb .m4b .mp2 .oga .pcm .rf64 .wma .wv"
OTHER_VIDEOS = ".3gp .avi .flv .m2ts .m4v .mpeg .mpg .mts .mxf .ts .wmv"
SUFFIXES = {*FORMATS, *CODINGS, *OTHER_SOUNDS.split(), *OTHER_VIDEOS.split()}


def is_named_as_a_recording(path: str) -> bool:
    return PurePath(path).suffix.lower() in SUFFIXES


def is_a_recording(path: str) -> bool:
    """Under any other name, its content decides."""
    if is_named_as_a_recording(path):
        return True
    try:
        with open_file(path):
            return True
    except AecError as error:
        return isinstance(error.__cause__, OSError)  # nothing is known of a file that cannot be read


def writable_name(path: str) -> str:
    """An extension is added and not exchanged, so that a.amr and a.wav keep an output each."""
    suffix = PurePath(path).suffix.lower()
    if suffix in FORMATS:
        return path
    return path + (".mkv" if suffix in OTHER_VIDEOS.split() else ".wav")
