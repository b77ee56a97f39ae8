"""What is refused outright, before anything large is allocated. docs/reference.md lists the same."""

MIN_RATE_HZ = 4_000
MAX_RATE_HZ = 384_000
MAX_CHANNELS = 32
MAX_SAMPLES_PER_S = 3_072_000  # channels times rate, which the filter's memory grows with at any length
MAX_PATH_SAMPLES_PER_S = 6_144_000  # the same, times the far-end channels that differ
# The silence that fills gaps in a track's time stamps, beyond the length of its sound.
MAX_GAPS_S = 14_400.0
MAX_GAP_SAMPLES = 1_400_000_000  # over all channels: as long at 48 kHz in stereo, and shorter above
MAX_LOUDSPEAKERS = 8  # far-end channels that differ; the filter's work grows with their square
MAX_FAR_ENDS = 8  # files or tracks; each has a search of its own
MAX_MICROPHONES = 16  # that hear each other, or parts of one file; every pair is searched
MAX_TAIL_S = 2.0
MAX_SUBBAND_WEIGHTS = 144  # in each bin: frames of tail times loudspeakers
MAX_DELAY_S = 7_200.0
MAX_ECHO_PATH_S = 180.0
MAX_TAPS = 65_536
MAX_RLS_TAPS = 4_096  # time-domain RLS keeps a matrix of taps × taps
MAX_WINDOW = 1_000
MAX_THREADS = 256
