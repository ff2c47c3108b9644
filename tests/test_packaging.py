import os
import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest

from support.campaigns import ROOT

PACKAGES = ("defenses", "adversaries", "metrics", "campaigns", "reports")
BESIDE = ("docs", "examples", "tests")


def files_under(root, folders):
    paths = (path for folder in folders for path in (root / folder).rglob("*") if path.is_file())
    return {path.relative_to(root).as_posix() for path in paths if "__pycache__" not in path.parts}


def build(kind, source):
    script = f"from setuptools import build_meta; build_meta.build_{kind}('dist')"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=source,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},
    )
    assert done.returncode == 0 and "warning" not in (done.stdout + done.stderr).lower(), (
        done.stderr
    )
    return next(source.glob("dist/*"))


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """The sdist of a checkout that has been used, and so has caches."""
    source = tmp_path_factory.mktemp("source")
    for folder in (*PACKAGES, *BESIDE, ".ci"):
        shutil.copytree(ROOT / folder, source / folder)
    for path in filter(lambda path: path.is_file(), ROOT.iterdir()):
        shutil.copy(path, source)
    with tarfile.open(build("sdist", source)) as sdist:
        assert not [name for name in sdist.getnames() if "__pycache__" in name]
        sdist.extraction_filter = getattr(tarfile, "data_filter", None)
        sdist.extractall(source / "unpacked")
    return next((source / "unpacked").iterdir())


def test_the_sdist_holds_the_source_docs_examples_and_tests(unpacked):
    assert files_under(unpacked, (*PACKAGES, *BESIDE)) == files_under(ROOT, (*PACKAGES, *BESIDE))


def test_the_wheel_is_whole_and_runs_from_a_notebook_beside_a_foreign_metrics_py(
    unpacked, tmp_path
):
    with zipfile.ZipFile(build("wheel", unpacked)) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info" not in name}
        assert names == {f"leaklab/{name}" for name in files_under(ROOT, PACKAGES)}
        wheel.extractall(site := tmp_path / "site")

    (tmp_path / "metrics.py").write_text("raise SystemExit('the wrong metrics')")
    (tmp_path / "study.toml").write_text(
        'trials = 200\nalpha = 1e-3\nadversary = "l-guess"\n'
        "network.agents = 2\nsecrets.sizes = 1\ndefense.min_share = 1e-3"
    )
    script = (
        f"import sys; sys.path.insert(1, {str(site)!r}); from leaklab.campaigns import cli;"
        f"assert cli.__file__.startswith({str(site)!r});"
        "sys.exit(cli.main('run study.toml --workers 1'.split()))"
    )
    # For so small a run, compiling would take far longer than it saves.
    environment = os.environ | {"MPLBACKEND": "of-the-notebook", "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "violated" in (tmp_path / "runs" / "study" / "report.html").read_text("utf-8")
