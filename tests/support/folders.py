"""A small campaign of several chunks, and looking at what runs leave behind."""

import signal
import subprocess
import sys
import time

from threadpoolctl import threadpool_info

from leaklab.campaigns.results import versions
from support.campaigns import command

STUDY = {
    "trials": 9000,
    "alpha": [0.1],
    "defense": [{"name": name, "k1": 2, "k2": 4} for name in ("pr-cpoa", "one-shot")],
    "adversary": ["l-guess"],
    "network": {"agents": 3},
    "secrets": {"sizes": [1, 2]},
}
_OUTPUTS = ("results.csv", "strongest.csv", "paired.csv", "utility.csv", "witnesses.json")


def outputs(folder):
    return {name: (folder / name).read_bytes() for name in _OUTPUTS}


def chunk_times(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("chunks/*/*.npz")}


def blas_threads():
    """By library, since one that a solver brings along may have no threads at all."""
    libraries = (one for one in threadpool_info() if one["user_api"] == "blas")
    return {one["filepath"]: one["num_threads"] for one in libraries}


def run_until_a_new_chunk(study, out, *options):
    """The command, in a process group of its own, as a terminal would start it."""
    before = len(chunk_times(out))
    process = subprocess.Popen(
        command("run", study, "--out", out, "--no-report", *options),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A background job ignores Ctrl-C, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and len(chunk_times(out)) == before:
        time.sleep(0.02)
    return process


def install(site, module, adversary, source, monkeypatch):
    """A package with one module, and an entry point of the module's name for one class of it."""
    (record := site / f"{module}-1.0.dist-info").mkdir(parents=True, exist_ok=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    points = f"[leaklab.adversaries]\n{module} = {module}:{adversary}\n"
    (record / "entry_points.txt").write_text(points)
    (site / f"{module}.py").write_text(source)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    sys.modules.pop(module, None)


def pretend_version(library, version, monkeypatch):
    """In this process alone."""
    real = versions._version
    monkeypatch.setattr(
        versions, "_version", lambda name: version if name == library else real(name)
    )
