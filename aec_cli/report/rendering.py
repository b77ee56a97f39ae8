"""From its contents to one self-contained web page."""

import base64

import jinja2

from aec_cli import __version__, wording
from aec_cli.audio.destination import replace_atomically
from aec_cli.report import plots


def render_page(path: str, contents: dict[str, object]) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("aec_cli.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        "clock": _clock,
        "printable": wording.printable,  # also spells out the bytes of a name that is not UTF-8
    }
    environment.globals |= {
        "version": __version__,
        "colour_stops": plots.colour_stops(),
        "plot_area": {"left": plots.LEFT, "right": plots.RIGHT},
    }
    page = environment.get_template("page.html").render(contents)
    with replace_atomically(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _clock(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60} h {minutes % 60} min {rest} s" if minutes >= 60 else f"{minutes} min {rest} s"
