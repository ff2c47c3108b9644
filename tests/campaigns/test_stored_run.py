"""What a release wrote must open in every later one. These folders are never edited."""

import shutil

import pandas as pd
import pytest

from leaklab.campaigns import InputError, load, replay, report
from support.campaigns import ROOT, assert_rate, quiet_run, row

STORED = ROOT / "tests" / "stored_run" / "format-1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def test_it_opens_whole_and_gives_a_report(folder):
    result = load(folder)
    assert len(result.results) == len((STORED / "results.csv").read_text().splitlines()) - 1
    assert all(
        len(part) for part in (result.strongest, result.paired, result.utility, result.cells)
    )
    assert_rate(row(result.results, "l-guess", "component", 1e-3, defense="pr-cpoa"), 0.48544)
    assert "violated" in report(folder).read_text("utf-8")


def test_its_witnesses_replay(folder):
    witnesses = load(folder).witnesses
    assert witnesses
    for seen in witnesses:
        assert replay(
            folder, **{key: seen[key] for key in ("trial", "cell", "adversary", "metric")}
        ).stored


def test_its_chunks_are_taken_up_and_its_seed_still_gives_them(folder, tmp_path):
    """If only the fresh run differs, the engine has changed: see ENGINE in campaigns/tasks.py."""
    written = {path: path.stat().st_mtime_ns for path in folder.glob("chunks/*/*")}
    for out in (folder, tmp_path / "fresh"):
        again = quiet_run(out, folder / "inputs" / "campaign.toml")
        pd.testing.assert_frame_equal(again.results, load(STORED).results)
    assert written == {path: path.stat().st_mtime_ns for path in folder.glob("chunks/*/*")}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("manifest.json", '{"format": 99}', "a later leaklab"),
        ("manifest.json", "[", "damaged"),
        ("results.csv", "a,b\n1,2\n", "damaged"),
        ("cells.json", "3", "damaged"),
    ],
)
def test_a_folder_that_cannot_be_read_says_why(name, content, cause, folder):
    (folder / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        load(folder)
