"""Whole commands beside those of the last release, which is taken from the history in git.

The two take turns, so that a machine's changing pace meets both alike.
"""

import os
import re
import subprocess
import time

import numpy as np
import pytest
from tomli_w import dumps

from leaklab.campaigns import load
from support.campaigns import ROOT, command

RELEASE, TURNS = "78109b7", 7
CLAIM = "--claim", "epsilon <= 1, delta = 1e-5"
REFERENCE = {
    "trials": 100_000,
    "secrets": {"sizes": 33},
    "adversary": ["recover-state", "sum-residuals", "l-guess"],
}
ONE_AT_A_TIME = """
from leaklab.defenses import Defense


class OneAtATime(Defense):
    name, exact, batched = "one-at-a-time", False, False

    def run(self, secrets, wire, rng):
        with open("calls", "a") as calls:
            calls.write(".")
        x = secrets.values + rng.normal(0, 2, secrets.values.shape)
        for _ in range(10):
            wire.broadcast(x)
            x = wire.mix(x)
            wire.next_round()
        return x
"""


@pytest.fixture(scope="module")
def environments(tmp_path_factory):
    """Those in which `leaklab` is the release, and this checkout. Both are as a user has them."""
    package = tmp_path_factory.mktemp("release") / "leaklab"
    package.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy does not have the project's history")
    subprocess.run(["tar", "-x"], cwd=package, input=archive.stdout, check=True)
    limits = "_NUM_THREADS", "PYTHONDONTWRITEBYTECODE"
    own = {key: value for key, value in os.environ.items() if not key.endswith(limits)}
    return own | {"PYTHONPATH": str(package.parent)}, own


def timed(folder, environment, arguments):
    """Its time on the clock, and the processor time of it and its workers."""
    start, quiet = time.perf_counter(), dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    process = subprocess.Popen(command(*arguments), cwd=folder, env=environment, **quiet)
    _, status, used = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, used.ru_utime + used.ru_stime


def in_turns(folder, environments, *arguments):
    """The median ratios of this checkout's two times to the release's, and a result of each."""
    times = np.array(
        [
            [
                timed(folder, environment, [*arguments, "--out", f"{which}-{turn}"])
                for which, environment in zip(("old", "new"), environments, strict=True)
            ]
            for turn in range(1 + TURNS)
        ]
    )
    # The first turn compiles.
    (old, new), ratios = np.median(times[1:], axis=0), times[1:, 1] / times[1:, 0]
    for place, name in enumerate(("on the clock", "of processor time")):
        spread = np.percentile(ratios[:, place], [0, 50, 100]).round(2)
        print(f"\n{new[place]:.1f} s {name}, against {old[place]:.1f} s; ratios {spread}", end="")
    results = load(folder / "old-1"), load(folder / "new-1")
    assert results[0].manifest["format"] == 2 < results[1].manifest["format"]
    return *np.median(ratios, axis=0), *results


def test_the_readmes_audit_takes_at_most_half_as_long(environments, tmp_path):
    readme = (ROOT / "README.md").read_text()
    (tmp_path / "gossip.py").write_text(
        re.search(r"```python gossip.py\n(.*?)```", readme, re.S)[1]
    )
    waited, _, _, new = in_turns(tmp_path, environments, "audit", "gossip.py", *CLAIM)
    # The Gaussian mechanism with mu = 1/2 has this epsilon at that delta.
    assert new.claims.query("quantity == 'epsilon'")["lower"].tolist() == pytest.approx(
        [1.9931] * 10, abs=1e-4
    )
    assert (new.folder / "report.html").exists() and waited <= 1 / 2


def test_the_reference_campaign_is_no_slower(environments, tmp_path):
    (tmp_path / "reference.toml").write_text(dumps(REFERENCE))
    arguments = "run", "reference.toml", "--workers", 1, "--no-report"
    _, worked, old, new = in_turns(tmp_path, environments, *arguments)
    assert new.results["estimate"].equals(old.results["estimate"]) and worked <= 1


def test_an_audit_calls_slow_code_a_tenth_as_often(environments, tmp_path):
    (tmp_path / "slow.py").write_text(ONE_AT_A_TIME)
    arguments = "audit", "slow.py", *CLAIM, "--trials", 200, "--workers", 1, "--no-report"
    calls = []
    for number, environment in enumerate(environments):
        timed(tmp_path, environment, [*arguments, "--out", number])
        calls.append((tmp_path / "calls").stat().st_size)
        (tmp_path / "calls").unlink()
    print(f"\n{calls[1]:,} calls, against {calls[0]:,}")
    assert calls[1] <= calls[0] / 10
