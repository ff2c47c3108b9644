"""The command line tunes its start only in a process of its own, so these tests start one."""

import subprocess

import pytest
from PIL import Image

from leaklab.campaigns import load
from support.campaigns import command

ONCE = """
from leaklab.defenses import Defense

class Once(Defense):
    name, exact = "once", False
    noise_std: float = 2.0
    '''How loud the noise is.'''

    def run(self, secrets, wire, rng):
        x = secrets.values + rng.normal(0, self.noise_std, secrets.values.shape)
        wire.broadcast(x)
        return wire.mix(x)
"""


@pytest.fixture
def printed(tmp_path):
    (tmp_path / "once.py").write_text(ONCE)
    options = {"cwd": tmp_path, "text": True, "timeout": 120}
    return lambda *arguments: subprocess.check_output(command(*arguments), **options)


def test_list_still_has_the_descriptions_that_other_commands_skip(printed):
    assert "How loud the noise is." in printed("list", "once", "--plugin", "once.py")


def test_an_audit_on_workers_proves_first_and_draws_its_figures(printed, tmp_path):
    small = "--members", 1, "--trials", 50, "--set", 'adversary=["first-message"]'
    said = printed("audit", "once.py", "--claim", "mu <= 0.4", *small, "--workers", 2, "--out", "a")
    # One Gaussian draw of deviation 2 gives mu = 1/2.
    assert said.startswith("Proved:") and "exactly 0.5" in said.splitlines()[0]
    assert load(tmp_path / "a").violated
    page = (tmp_path / "a" / "report.html").read_text()
    with Image.open(tmp_path / "a" / "figures" / "claim-mu.png") as image:
        assert image.width == 1050 and f'width="350" height="{round(image.height / 3)}"' in page
