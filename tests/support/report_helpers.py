"""For tests of reports."""

import html
import re

ODD_POLICY = "=<script>$a_$</script>"
ODD_SIGNAL = "$x^$<b>&東"


def words(folder, tag="body"):
    """The text in the first such element of a folder's report."""
    inner = re.search(rf"<{tag}\b.*?</{tag}>", (folder / "report.html").read_text("utf-8"), re.S)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", inner)).split())
