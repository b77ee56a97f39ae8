"""Write FLAC, AIFF, CAF, Wave64 and Vorbis through libsndfile, without letting it hide a failed write."""

from io import RawIOBase

import soundfile as sf

from aec_cli.audio.output import Blocks, Output
from aec_cli.audio.samples import quantise
from aec_cli.audio.storage import cause_of, write_all

MAX_WRITE_FRAMES = 1 << 14  # libvorbis puts a whole write on the stack
VORBIS_COMPRESSION = 0.2  # its quality 8 of 10, which is more than most inputs had
VORBIS_BASS_CHANNEL_RATES_HZ = range(40_000, 70_001)  # at which it takes six channels as 5.1
# For each of Vorbis's surround channels, its place in WAV's order.
VORBIS_CHANNEL_ORDERS = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}


class _WatchedFile:
    """Keeps the first write error, which libsndfile drops in its Ogg writer and whenever it closes."""

    def __init__(self, file: RawIOBase) -> None:
        self._file, self.seek, self.tell = file, file.seek, file.tell
        self.error: OSError | None = None

    def write(self, data: bytes) -> int:
        try:
            write_all(self._file, data)
        except OSError as error:
            self.error = self.error or error
        return len(data)


def write_with_sndfile(file: RawIOBase, output: Output, blocks: Blocks) -> None:
    (sound,), form, watched = output.sounds, output.form, _WatchedFile(file)
    rate, channels, subtype = sound.like.rate, sound.channels, form.codec or sound.sample_format
    level, order = None, None
    if form.codec == "VORBIS":
        level, order = VORBIS_COMPRESSION, VORBIS_CHANNEL_ORDERS.get(channels)
        if channels == 6 and rate in VORBIS_BASS_CHANNEL_RATES_HZ:
            output.remark("is 5.1 to Vorbis, so channel 4 keeps only its bass; .flac keeps it whole")
    try:
        with sf.SoundFile(
            watched, "w", rate, channels, subtype, format=form.container, compression_level=level
        ) as encoder:
            for _, block in blocks:
                samples = quantise(block[:, order] if order else block, sound.sample_format)
                for start in range(0, len(samples), MAX_WRITE_FRAMES):
                    encoder.write(samples[start : start + MAX_WRITE_FRAMES])
                if watched.error:
                    break
    except sf.LibsndfileError as error:
        raise watched.error or OSError(cause_of(error)) from error
    if watched.error:
        raise watched.error
