import pytest

from leaklab.reports.blocks import Finding, Notes, Page
from leaklab.reports.page import publish


@pytest.mark.parametrize(
    ("note", "shown"),
    [
        ("`blind` needs (`a = 1`).", "<code>blind</code> needs (<code>a = 1</code>)."),
        ("See `<b>\\1` & <i>.", "See <code>&lt;b&gt;\\1</code> &amp; &lt;i&gt;."),
        ("`mu` is 10³.", "<code>mu</code> is 10<sup>3</sup>."),
        ("Agents: O`Neil, d`Arc, `x, ``y``.", "Agents: O`Neil, d`Arc, `x, ``y``."),
    ],
)
def test_backticks_mark_code_in_a_note_while_names_stay_text(tmp_path, note, shown):
    finding = Finding("", "", note, "", [], Notes("", [("`label`", note)]))
    publish(Page(finding, []), tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text("utf-8")
    assert f"<dt>`label`</dt><dd>{shown}</dd>" in html
    assert f'<p class="lede">{shown}</p>' in html
