"""Text and HTML, both drawn from the same reports."""

import logging

# Without a home folder it complains as it loads, and then works all the same.
logging.getLogger("matplotlib").setLevel(logging.ERROR)
