"""The command line's commands and flags. It imports nothing heavy, so --help is quick."""

import argparse
from collections.abc import Callable

_STATUSES = (
    "exit status: 0 done, whatever the verdicts; 1 --fail-on-violation or --require-holds "
    "failed; 2 bad input; 3 a plug-in, a worker or the disk failed"
)


def _whole(text: str) -> int:
    """Parse a whole number, which may be written as 1e6 or 100,000."""
    digits = text.replace(",", "")
    try:
        if "e" not in digits.lower():
            return int(digits)
        if float(digits).is_integer():
            return int(float(digits))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f'"{text}" is not a whole number')


def make_parser() -> argparse.ArgumentParser:
    """Build the parser of the command line."""
    parser = argparse.ArgumentParser(
        prog="leaklab",
        description="Test whether privacy-preserving consensus protocols keep their promises. "
        "Start with `leaklab audit FILE.py`, or `leaklab run finding`.",
        epilog=_STATUSES,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str, plugins: bool = False) -> argparse.ArgumentParser:
        # An option that is not given is not passed on, so the Python function's default applies.
        sub = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        if plugins:
            sub.add_argument(
                "--plugin",
                dest="plugins",
                action="append",
                metavar="FILE.py",
                help="load defenses, attacks, observations or metrics; may be repeated",
            )
        return sub

    def add_run_options(add: Callable[..., object]) -> None:
        add("--out", metavar="DIR", help="the run folder (default: under runs/)")
        add("--trials", type=_whole, metavar="N", help="trials for each cell")
        add("--until-decided", action="store_true", help="stop once every claim has its verdict")
        add("--seed", type=_whole, metavar="S", help="replaces the campaign's seed")
        add("--workers", type=_whole, metavar="N", help="processes (default: the cores, up to 8)")
        add("--no-report", dest="report", action="store_false", help="write the tables only")
        add("--fail-on-violation", action="store_true", help="exit with 1 if a bound is violated")
        add("--require-holds", action="store_true", help="exit with 1 unless all claims hold")

    def add_audit_options(add: Callable[..., object]) -> None:
        add("--network", metavar="FILE", help="a graph or a weight matrix (default: a 3 x 3 grid)")
        add(
            "--claim", action="append", help='such as "epsilon <= 1, delta = 1e-5"; may be repeated'
        )
        add(
            "--members",
            nargs="+",
            metavar="AGENT",
            help="a coalition, in place of each agent alone",
        )
        add(
            "--coalitions",
            type=_whole,
            nargs="+",
            metavar="K",
            help="add the worst of any K agents",
        )
        add(
            "--secrets",
            metavar="FILE",
            help="a table of secrets (default: normal, with deviation 1)",
        )
        add(
            "--set",
            dest="settings",
            action="append",
            metavar="KEY=VALUE",
            help="any key of a campaign, such as defense.noise_std=4; may be repeated",
        )
        add_run_options(add)

    add = command(
        "audit", "who is exposed by a protocol or a log, and do its claims hold", plugins=True
    ).add_argument
    add(
        "thing",
        metavar="THING",
        help="a defense's .py file or name, a history (.mat, .npz) or packets",
    )
    add_audit_options(add)

    thing = "a defense's .py file or name"
    key = "a key that holds the noise (default: the class's noise_keys); may be repeated"
    add = command("calibrate", "the least noise at which a claim holds", plugins=True).add_argument
    add("thing", metavar="THING", help=thing)
    add("--key", action="append", help=key)
    add_audit_options(add)

    add = command(
        "compare", "protocols at equal privacy: the error that each pays for a claim", plugins=True
    ).add_argument
    add("things", nargs="+", metavar="THING", help=thing)
    add("--key", action="append", help=key)
    add_audit_options(add)

    add = command("run", "run a campaign, or carry on with it", plugins=True).add_argument
    add("campaign", metavar="CAMPAIGN", help="a TOML file, or a preset such as paper")
    add_run_options(add)
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    add = command("report", "rebuild a report, or compare runs").add_argument
    add("folders", nargs="+", metavar="DIR")
    add("--out", metavar="DIR", help="default: the run's folder, or comparison/ beside it")

    add = command("replay", "show one successful attack, step by step", plugins=True).add_argument
    add("folder", metavar="DIR")
    add("--trial", type=_whole, metavar="N", help="any trial, counted from 0")
    add("--cell", type=_whole, metavar="C", help="with the next three, picks a row of results.csv")
    add("--adversary", metavar="NAME")
    add("--metric", metavar="M")
    add("--alpha", type=float, metavar="A")

    add = command("bound", "the published bound, the exact attack rates and the floor").add_argument
    add("--alpha", type=float, nargs="+", action="extend", help="default: 0.001 0.1 0.5")
    add("--p", type=float, help="the overhearing probability (default: 0.8)")
    add("--sizes", type=_whole, nargs="+", metavar="N", help="vector lengths (default: 17)")
    add("--k1", type=_whole, help="default: 10")
    add("--k2", type=_whole, help="default: 20")
    add("--noise", help="uniform (default), normal or laplace")
    add("--noise-std", type=float, metavar="S", help="default: 1")
    add("--min-share", type=float, metavar="M", help="default: 0")
    add("--gamma", type=float, help="default: 1e-5")

    add = command("tune", "the cheapest masked-shares setting that meets a target").add_argument
    add("--p", type=float, required=True, help="the overhearing probability")
    add("--alpha", type=float, required=True, help="how close an estimate must come")
    add("--target", type=float, required=True, help="the most disclosure to allow")
    add("--metric", help="component (default) or vector")
    add("--agents", type=_whole, metavar="N", help="default: 20")
    add("--size", type=_whole, metavar="N", help="the vectors' length (default: 17)")
    add("--half-width", type=float, metavar="H", help="the secrets' range (default: 1e5)")
    add("--precision", type=float, metavar="E", help="needed of the average (default: 1e-6)")
    add("--gamma", type=float, help="has no effect, as the claim needs no allowance")
    add("--trials", type=_whole, metavar="N", help="in the confirming campaign (default: 10000)")
    add("--seed", type=_whole, metavar="S")
    add("--workers", type=_whole, metavar="N")
    add("--out", metavar="DIR", help="the confirming campaign's run folder")

    add = command(
        "solve", "minimise the average of the objectives, privately", plugins=True
    ).add_argument
    add("objectives", metavar="OBJECTIVES", help="a table: agent, objective, lower, upper")
    add("--epsilon", type=float, metavar="E", help="the accuracy (default: 1e-8)")
    add("--seed", type=_whole, metavar="S")
    add("--json", action="store_true", help="print JSON")
    add("--campaign", metavar="FILE", help="gives the network and the defense")

    add = command(
        "reproduce", "the paper's three figures, and checks of its other theorems"
    ).add_argument
    add("--out", metavar="DIR")

    add = command("export", "write simulated transcripts as a recording", plugins=True).add_argument
    add("campaign", metavar="CAMPAIGN")
    add("--out", metavar="DIR", required=True)
    add("--trials", type=_whole, metavar="N", help="default: 100")
    add("--seed", type=_whole, metavar="S")
    add("--format", help="csv (default), parquet, npz or mat")
    add("--defense", metavar="LABEL", help="which defense, if the campaign has several")
    add("--cell", type=_whole, metavar="C", help="which cell, if the campaign sweeps")
    add("--overwrite", action="store_true", help="replace files that exist")
    add("--everyone", action="store_true", help="all messages, not only the target's")

    add = command(
        "list", "defenses, adversaries, presets and their keys", plugins=True
    ).add_argument
    add(
        "topic",
        nargs="?",
        metavar="TOPIC",
        help="only this kind or name, such as network or pr-cpoa",
    )

    add = command("init", "write a commented campaign file").add_argument
    add("preset", nargs="?", metavar="PRESET", help="default: paper")
    add("--out", metavar="FILE", help="default: campaign.toml")
    return parser
