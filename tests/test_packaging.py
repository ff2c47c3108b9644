import shutil
import subprocess
import sys
import zipfile

from support.campaigns import ROOT

FOLDERS = ("defenses", "adversaries", "metrics", "campaigns", "reports")


def test_the_wheel_holds_every_source_and_data_file_and_runs_beside_a_foreign_metrics_py(tmp_path):
    source, site, elsewhere = tmp_path / "source", tmp_path / "site", tmp_path / "elsewhere"
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    expected = {
        f"leaklab/{p.relative_to(source).as_posix()}" for p in source.rglob("*") if p.is_file()
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
        wheel.extractall(site)

    elsewhere.mkdir()
    (elsewhere / "metrics.py").write_text("raise SystemExit('the wrong metrics')")
    script = (
        f"import sys; sys.path.insert(1, {str(site)!r}); from leaklab.campaigns import cli;"
        f"assert cli.__file__.startswith({str(site)!r});"
        "sys.exit(cli.main('run paper --trials 200 --workers 1'.split()))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=elsewhere, check=True, capture_output=True)
    assert "violated" in (elsewhere / "runs" / "paper" / "report.html").read_text("utf-8")
