"""The manual's commands and code run, its campaigns are valid, and its links lead somewhere."""

import inspect
import json
import re
import runpy
import shlex
import tomllib
from dataclasses import replace
from importlib import import_module

import pytest

from leaklab.campaigns import catalogue
from leaklab.campaigns.cli import main
from leaklab.campaigns.commands import audit as auditing
from leaklab.campaigns.commands import audit_drafts
from leaklab.campaigns.commands import calibrate as calibrating
from leaklab.campaigns.commands import run as run_command
from leaklab.campaigns.commands import tune as tuning
from leaklab.campaigns.grammar import make_parser
from leaklab.campaigns.plugins.registry import Registry
from leaklab.campaigns.running import runner
from leaklab.campaigns.spec.campaign import check_campaign
from leaklab.campaigns.spec.file import open_campaign, presets
from support.campaigns import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def few_trials(tmp_path, monkeypatch, empty_figure_files, little_training):
    """Reports have tests of their own, so only `leaklab report` draws one here."""
    real = runner.run

    def run(campaign, **options):
        # Each preset is run whole by a test of its own.
        if isinstance(campaign, str) and campaign in presets():
            file = open_campaign(campaign)
            campaign = replace(file, tables=file.tables | {"defense": file.tables["defense"][:1]})
        return real(campaign, **options | {"trials": 200, "workers": 1, "report": False})

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(audit_drafts, "_MOST_CURIOUS", 1)
    for module in (runner, tuning, run_command, auditing, calibrating):
        monkeypatch.setattr(module, "run", run)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_blocks_of_each_page_run_in_order(page, tmp_path, few_trials, capsys):
    for language, name, text in BLOCK.findall(page.read_text("utf-8")):
        if name:
            (tmp_path / name).write_text(text, "utf-8")
        elif language == "toml":
            check_campaign(open_campaign(tomllib.loads(text)), Registry())
        elif language == "python":
            (tmp_path / "block.py").write_text(text, "utf-8")
            runpy.run_path("block.py")
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert (program, main(arguments)) == ("leaklab", 0), line
        elif language == "bash":
            for line in re.findall(r"^leaklab (.*)", text.replace("\\\n", ""), re.MULTILINE):
                make_parser().parse_args(shlex.split(line, comments=True))
        elif language == "text":
            assert " ".join(text.split()) in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"`[^`\n]*`(?!\])", "", BLOCK.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!https:)([^)"#]*)#?([^)"]*)', prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("package", ["adversaries", "campaigns", "defenses", "metrics"])
def test_each_exported_name_is_listed_and_has_a_docstring(package):
    module = import_module(f"leaklab.{package}")
    reference = (ROOT / "docs" / "reference" / "python.md").read_text("utf-8")
    (row,) = (row for row in reference.splitlines() if row.startswith(f"| `{module.__name__}`"))
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(module.__all__)

    undocumented = []
    for name in module.__all__:
        exported = getattr(module, name)
        # A dataclass with no docstring gets its signature for one.
        if (exported.__doc__ or f"{name}(").startswith(f"{name}("):
            undocumented.append(name)
        for key, member in vars(exported).items() if isinstance(exported, type) else ():
            is_method = inspect.isroutine(member) or isinstance(member, property)
            if is_method and key[0] != "_" and not inspect.getdoc(getattr(exported, key)):
                undocumented.append(f"{name}.{key}")
    assert undocumented == []


def test_the_tutorial_runs_and_finds_what_its_text_says(tmp_path, few_trials):
    notebook = json.loads((ROOT / "examples" / "tutorial.ipynb").read_text("utf-8"))
    cells = ["".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"]
    (tmp_path / "tutorial.py").write_text("\n".join(cells), "utf-8")
    names = runpy.run_path("tutorial.py")
    assert names["weak"].violated and names["strong"].holds
    # Even agent 1, at the end of the path, has mu = 1 / sigma of each of the other three.
    of_agent_1 = names["exposure"].query("observer == 'agent 1'").groupby("target")["lower"]
    assert of_agent_1.min().tolist() == pytest.approx([1.0] * 3)


def test_the_citation_has_the_version_of_the_package():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text("utf-8").splitlines()


def test_the_manual_names_everything_that_a_campaign_can():
    manual, table = "".join(page.read_text("utf-8") for page in PAGES), catalogue()
    sections = table[~table["kind"].isin(["defense", "adversary"])]
    words = {*table["name"], *sections["key"]} - {""}
    assert [
        word for word in words if f"`{word}`" not in manual and f'`"{word}"`' not in manual
    ] == []


def test_the_gossip_example_states_the_mu_of_its_gaussian_mechanism(few_trials):
    campaign = {
        "defense": {"name": "noisy-gossip", "noise_std": 4.0},
        "adversary": "first-message",
        "network": {"kind": "ring", "agents": 4},
        "secrets": {"sizes": [1]},
        "observation": {"kind": "all-links"},
    }
    result = runner.run(campaign, plugins=ROOT / "examples" / "noisy_gossip.py")
    assert result.holds
    assert result.claims["lower"].tolist() == pytest.approx([1 / 4])


def test_the_clinics_example_recovers_loss_curves(tmp_path, few_trials, capsys):
    runpy.run_path(str(ROOT / "examples" / "clinics.py"))["main"](tmp_path, 200)
    rates = re.search(r"missed-rounds +(\S+)", capsys.readouterr().out)
    # Hearing every round is enough, and that alone has probability 0.8^19.
    assert float(rates[1]) > 0.8**19
