"""A stored run carries on if, and only if, its plug-ins still do what they did."""

import functools
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from leaklab.adversaries import Adversary, Estimate, Intermittent
from leaklab.campaigns import InputError, replay
from leaklab.campaigns.running import behaviour
from leaklab.campaigns.running.pools.remote import PackedPlan, do_remotely, train_remotely
from leaklab.campaigns.running.tasks import ChunkTask, TaskRunner
from leaklab.defenses import Defense
from leaklab.metrics import Metric
from support.campaigns import assert_rate, quiet_run, row
from support.cells import plan_for
from support.folders import STUDY, chunk_times, install, outputs

CAMPAIGN = STUDY | {
    "trials": 300,
    "alpha": [1e-3],
    "defense": {"name": "pr-cpoa", "min_share": 1e-3},
    "adversary": "mine",
}
RELEASED = Path(__file__).with_name("released")
SUMMING = """
import numpy as np
from leaklab.adversaries import Adversary, Estimate

class Mine(Adversary):
    name = "mine"

    def attack(self, view):
        return Estimate(values=gain() * np.nansum(view.residuals, axis=1))
"""
FROM_A_FILE = SUMMING + '\ndef gain():\n    return np.loadtxt("gain.txt")\n'
# Each makes gain() give G, and only with 1 does the attack work.
GAINS = {
    "global": "g = G\ndef gain(): return g",
    "fitted model": "from sklearn.linear_model import LinearRegression\n"
    "model = LinearRegression().fit([[0], [1]], [0, G])\ndef gain(): return model.coef_[0]",
    "method": "class Rule:\n    def value(self): return G\ndef gain(): return Rule().value()",
    "compiled": "import numba\n@numba.njit\ndef gain(): return G",
}


def notebook_cell(source):
    scope = {"__name__": "notebook"}
    exec(source, scope)  # noqa: S102
    return scope["Mine"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_the_attack_works(result):
    """It must know the insertion, as it always does in round 1, and all of 1 to 10 refunds."""
    expected = (0.1 + 0.9 * 0.8) * np.mean(0.8 ** np.arange(1, 11))
    assert_rate(row(result.results, "mine", "component"), expected)


@pytest.mark.parametrize("way", GAINS)
def test_a_class_gets_a_new_folder_once_something_that_it_uses_has_changed(way):
    bad, good = (notebook_cell(SUMMING + GAINS[way].replace("G", g)) for g in ("2.0", "1.0"))
    first, again = (quiet_run(None, CAMPAIGN, plugins=plugin) for plugin in (bad, good))
    assert row(first.results, "mine", "component")["estimate"] == 0
    assert again.folder.name == "campaign-2"
    assert_the_attack_works(again)


@pytest.mark.parametrize("given_as", ["file", "entry point"])
def test_after_a_file_that_it_reads_has_changed_nothing_is_returned_or_mixed(given_as, monkeypatch):
    Path("mine.py").write_text(FROM_A_FILE)
    plugins = ["mine.py"] if given_as == "file" else []
    if not plugins:
        install(Path.cwd() / "site", "trained", "Mine", FROM_A_FILE, monkeypatch)
    Path("gain.txt").write_text("2")
    old = quiet_run(None, CAMPAIGN, plugins=plugins).folder
    before = outputs(old), chunk_times(old)

    Path("gain.txt").write_text("1")
    cause = r"plug-in\.mine, which now gives other numbers in cell 0"
    with pytest.raises(InputError, match=cause):
        quiet_run(old, CAMPAIGN, plugins=plugins, trials=600)
    with pytest.raises(InputError, match=cause):
        replay(old, trial=0, plugins=plugins)
    assert_the_attack_works(quiet_run(None, CAMPAIGN, plugins=plugins, trials=600))
    assert (outputs(old), chunk_times(old)) == before

    Path("gain.txt").write_text("2")
    assert quiet_run(None, CAMPAIGN, plugins=plugins).folder == old


@pytest.mark.parametrize("way", ["frozen law", "cached", "module", "memoised", "other rounding"])
def test_an_unchanged_class_resumes_and_replays(way):
    def make(rounding):
        law, memo = stats.norm(0, 1), {"used": 1.0} if rounding else {}
        gain = {
            "frozen law": law.std,
            "cached": functools.lru_cache(lambda: 1.0),
            "module": stats.norm.std,
            "memoised": lambda: memo.setdefault("gain", 1.0),
            "other rounding": lambda: 1 + rounding,
        }[way]

        class Mine(Adversary):
            name = "mine"

            def attack(self, view):
                return Estimate(values=gain() * np.nansum(view.residuals, axis=1))

        return Mine

    folder = quiet_run("run", CAMPAIGN, plugins=make(0)).folder
    before = chunk_times(folder)
    quiet_run("run", CAMPAIGN, plugins=make(4e-16))
    assert chunk_times(folder) == before
    assert replay(folder, adversary="mine", plugins=make(4e-16)).worked


@pytest.mark.parametrize("given_as", ["file", "class"])
def test_an_edit_counts_though_no_first_batch_shows_it_and_a_comment_does_not(given_as):
    def run(source):
        Path("mine.py").write_text(source)
        plugin = "mine.py" if given_as == "file" else notebook_cell(source)
        return quiet_run("run", CAMPAIGN, plugins=plugin)

    source = SUMMING + "def gain(): return 1.0 if np.pi > 3 else 5.0"
    before = chunk_times(run(source).folder)
    reworded = "# Sums.\n" + source.replace("view):\n", 'view):\n        """All of them."""\n')
    assert chunk_times(run(reworded).folder) == before
    with pytest.raises(InputError, match=r"differs in plug-in\.mine\."):
        run(source.replace("5.0", "6.0"))


def plugins_that_read(dials):
    """One of each kind. A dial at 0 leaves its plug-in as it is."""

    class Open(Defense):
        name = "open"
        exact = False
        noisy: bool = False

        def run(self, secrets, wire, rng):
            noise = rng.normal(size=secrets.values.shape)
            x = secrets.values + self.noisy * (dials["defense"] + dials["last digits"]) * noise
            wire.broadcast(x)
            return x + self.noisy * dials["answers"] * 1e6

    class Patchy(Intermittent):
        name = "patchy"

        def hear(self, trials, rounds, tilted, rng):
            return rng.random((trials, rounds)) < self.p - dials["observation"] / 10

    class Mine(Adversary):
        name, reads_overheard = "mine", True

        def attack(self, view):
            heard = view.overheard.channel("x")[np.arange(view.trials), 0, view.targets]
            return Estimate(values=heard + dials["adversary"] * view.public.parameters["noisy"])

    class Above(Metric):
        name, subject = "above", "a large first component"

        def score(self, attempt, alphas):
            return np.tile(attempt.values[:, 0] > dials["metric"] * 1e4, (len(alphas), 1))

    return [Open, Patchy, Mine, Above]


@pytest.mark.parametrize(
    ("dial", "value", "named"),
    [
        ("defense", 1, "open, .* cell 1"),
        ("answers", 1, "open, .* cell 1"),
        ("last digits", 1e-9, "open or .* cell 1"),
        ("observation", 1, "patchy, .* cell 0"),
        ("adversary", 1e-4, "mine, .* cell 1"),
        ("metric", 1, "above, .* cell 0"),
    ],
)
def test_a_change_in_any_kind_of_plugin_is_found_in_any_cell_and_named(dial, value, named):
    dials = dict.fromkeys(["defense", "answers", "last digits", "observation", "adversary"], 0)
    plugins = plugins_that_read(dials := dials | {"metric": 0})
    campaign = CAMPAIGN | {
        "trials": 10,
        "alpha": 1e-9,
        "defense": {"name": "open", "noisy": [False, True]},
        "observation": {"kind": "patchy"},
    }
    quiet_run("run", campaign, plugins=plugins)
    dials[dial] = value
    with pytest.raises(InputError, match=rf"differs in plug-in\.{named}"):
        quiet_run("run", campaign, plugins=plugins)


def test_a_defense_that_comes_to_be_exact_does_not_keep_a_claim_that_held():
    """An adversary who is told the average and knows the other secrets knows the target's."""

    class Sealed(Defense):
        name = "sealed"
        exact = False

        def run(self, secrets, wire, rng):
            wire.broadcast(secrets.values + rng.normal(0, 10, secrets.values.shape))
            wire.send(secrets.values[:, wire.senders], "sealed", private=True)
            return secrets.values.mean(axis=1, keepdims=True) + 0 * secrets.values

    campaign = {
        "trials": 20,
        "defense": "sealed",
        "adversary": "blind",
        "network": {"kind": "complete", "agents": 3},
        "secrets": {"kind": "normal", "sizes": 1},
        "observation": {"kind": "all-links"},
        "claim": {"quantity": "mu", "bound": 1, "sensitivity": 1},
    }
    assert quiet_run(None, campaign, plugins=Sealed).holds
    Sealed.exact = True
    assert quiet_run(None, campaign, plugins=Sealed).violated


@pytest.mark.parametrize("given_as", ["file", "class"])
def test_a_run_of_format_1_has_no_digests_so_its_first_chunk_is_repeated(given_as):
    folder = shutil.copytree(RELEASED / given_as, Path("run"))
    Path("mine.py").write_bytes(FROM_A_FILE.encode())
    plugin = "mine.py" if given_as == "file" else notebook_cell(FROM_A_FILE)
    campaign, before = folder / "inputs" / "campaign.toml", chunk_times(folder)

    Path("gain.txt").write_text("2")
    with pytest.raises(InputError, match=r"plug-in\.mine, which now gives other numbers"):
        quiet_run(folder, campaign, plugins=plugin)
    with pytest.raises(InputError, match=r"plug-in\.mine, which now gives other numbers"):
        replay(folder, plugins=plugin)

    Path("gain.txt").write_text("1")
    assert replay(folder, plugins=plugin).worked
    assert_the_attack_works(quiet_run(folder, campaign, plugins=plugin, trials=600))
    assert before.items() <= chunk_times(folder).items()
    assert replay(folder, plugins=plugin).worked


def test_measurements_with_nothing_to_check_them_by_are_made_again():
    plugin = notebook_cell(SUMMING + "def gain(): return 1")
    folder = quiet_run("run", CAMPAIGN, plugins=plugin).folder
    for name in ("behaviour", "0+300"):
        (folder / "chunks" / "0" / f"{name}.npz").unlink()
    left = chunk_times(folder)
    quiet_run("run", CAMPAIGN, plugins=plugin)
    assert left and not left.items() & chunk_times(folder).items()


@pytest.mark.parametrize("seed", range(20))
def test_a_digest_takes_rounding_for_the_same_and_one_changed_number_for_a_change(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 10.0 ** rng.integers(-100, 100), rng.integers(2, 40, size=2))
    values[0, 0] = rng.choice([np.nan, np.inf, 0])
    old = behaviour.digest(values)
    assert behaviour.agree(old, behaviour.digest(values * (1 + rng.normal(0, 1e-14, values.shape))))
    assert not behaviour.agree(old, behaviour.digest(values[::-1]))
    for change in (1e-7 * np.abs(values[1:]).max(), np.nan):
        changed = values.copy()
        changed[-1, -1] += change
        assert not behaviour.agree(old, behaviour.digest(changed))


@pytest.mark.parametrize("kept_in", ["a global", "what cannot be pickled"])
def test_a_learner_that_cannot_travel_is_trained_where_it_is_needed(kept_in):
    elsewhere = {"a global": "state.gain = 1", "what cannot be pickled": "self._lock = Lock()"}
    learner = notebook_cell(
        SUMMING + f"    def fit(self, rehearsal):\n        {elsewhere[kept_in]}\n"
        "import colorsys as state\nfrom threading import Lock\n"
        f"def gain(): return vars(state).get('gain', {kept_in != 'a global'})"
    )
    state = learner.fit.__globals__["state"]
    plan = plan_for(CAMPAIGN, learner)
    trained, task = train_remotely(PackedPlan.pack(plan, []), 0), ChunkTask(0, 0, 300)
    # Another worker has nothing of what the first one learned.
    vars(state).pop("gain", None)
    tally = do_remotely(PackedPlan.pack(plan, []), task, {0: trained}).result
    assert tally.hits[1].any() and np.array_equal(tally.hits, TaskRunner(plan).do(task).hits)
    vars(state).pop("gain", None)
