"""What the alignment found, in words for the user."""

from aec_cli.alignment.search import Alignment


def alignment_warnings(far: str, mic: str, alignment: Alignment) -> tuple[str, ...]:
    echo, way_back = alignment.echo, alignment.way_back
    if way_back is None:
        if echo is None:
            return (
                f"No echo of {far} was found in {mic}, so it is left untouched; "
                "if there is one, try a larger --max-delay, or give --delay.",
            )
        if echo.is_instant_copy and echo.is_whole:
            return (f"{far} and {mic} hold the same sound throughout, so all of it is removed as echo.",)
        return ()
    if alignment.time_map is not None:
        return (
            f"{far} holds the talker of {mic} too, who is kept, so a little more echo may be left; "
            "if they are two microphones in one room, gmee-aec debleed cleans both.",
        )
    if way_back.is_instant_copy:
        return (
            f"{far} is a mix that holds {mic} itself, which is left untouched so as not to erase its talker; "
            "as the far end, give a track that holds only what the loudspeaker played.",
        )
    if not way_back.is_certain:
        delay_ms = 1000 * way_back.route.soundings[0].delay_s
        return (
            f"{far} and {mic} share a sound, but it is unclear which is the echo, so {mic} is left untouched "
            f"to keep its talker; if the sound in it is an echo, give --delay {delay_ms:z.1f}.",
        )
    return (
        f"The sound went from {mic} to {far}, not the other way, so {mic} is left untouched to keep its "
        "talker. If the files are swapped, give the far end first; otherwise there is no echo to remove.",
    )
