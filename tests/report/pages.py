"""A written page, read back; and reports to write one from."""

import base64
import io
from html.parser import HTMLParser

import soundfile as sf
from PIL import Image

from aec_cli import Report


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def embedded(self, wanted, label):
        found = (attributes for tag, attributes in self.elements if tag == wanted)
        return {each[label]: io.BytesIO(base64.b64decode(each["src"].partition(",")[2])) for each in found}

    def pictures(self):
        return {name: Image.open(data) for name, data in self.embedded("img", "alt").items()}

    def sounds(self):
        return {name: sf.read(data) for name, data in self.embedded("audio", "aria-label").items()}


def invented_report(**figures):
    return Report(
        **{
            "algorithm": "gmee",
            "domain": "subband",
            "parameters": {"alpha": 0.4},
            "echo_found": True,
            "delay_ms": 60.0,
            "drift_ppm": 0.0,
            "jumps": (),
            "tail_s": 0.4,
            "erle_db": None,
            "erle_kind": "estimated",
            "erle_seconds": 0.0,
            "msd_db": None,
            "convergence_s": None,
            "duration_s": 1.0,
            "speed": 50.0,
            "warnings": (),
        }
        | figures
    )
