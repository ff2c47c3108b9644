import json
import re

import pytest

from leaklab.reports.exports.files import replace_file, replace_files


def names(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))


def test_only_what_an_earlier_report_wrote_and_nobody_edited_is_removed(tmp_path):
    replace_files(tmp_path, {"stale.pdf": b"1", "edited.pdf": b"2", "kept.pdf": b"3"})
    (tmp_path / "edited.pdf").write_bytes(b"retouched")
    (tmp_path / "mine.pdf").write_bytes(b"1")
    replace_files(tmp_path, {"kept.pdf": b"4"})
    assert names(tmp_path) == ["edited.pdf", "kept.pdf", "mine.pdf"]
    assert (tmp_path / "kept.pdf").read_bytes() == b"4"


@pytest.mark.parametrize("damage", ["{", "[1]", "null", None])
def test_a_damaged_ledger_removes_nothing(tmp_path, damage):
    folder = tmp_path / "figures"
    replace_files(folder, {"old.pdf": b"1"})
    (tmp_path / "old.pdf").write_bytes(b"1")
    ledger = folder / ".written.json"
    digest = json.loads(ledger.read_text())["old.pdf"]
    ledger.write_text(damage or json.dumps({"../old.pdf": digest}))
    replace_files(folder, {})
    assert (folder / "old.pdf").exists() and (tmp_path / "old.pdf").exists()


def test_a_full_disk_leaves_the_old_page_whole(tmp_path, monkeypatch):
    page = tmp_path / "report.html"
    page.write_text("old")

    def fill_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", fill_disk)
    with pytest.raises(OSError, match="No space"):
        replace_file(page, b"half", durable=True)
    assert list(tmp_path.iterdir()) == [page] and page.read_text() == "old"


def test_the_page_has_all_that_a_rerun_needs_and_no_absolute_path(made):
    coalition = made("coalition")
    text = re.sub(r'base64,[^"]*', "", coalition.path.read_text("utf-8"))
    assert str(coalition.run.folder.parent) not in text
    assert "leaklab run DIR/inputs/campaign.toml" in text
    (digest,) = coalition.run.manifest["inputs"].values()
    assert digest in text and f"numpy {coalition.run.manifest['versions']['numpy']}" in text
