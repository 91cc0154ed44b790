"""`make bench`: prints the speeds that the manual gives. Name sections to run only those."""

import argparse
import dataclasses
import os
import tempfile
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import aggregators
import peers
import processes

import storegym
from support import REAL_DATA

BATTERIES = REAL_DATA / "gb_batteries.csv"


def ratio(work, ours, theirs, target):
    verdict = "reached" if ours / theirs >= target else "MISSED"
    print(f"{work}: {ours:,.0f} against {theirs:,.0f} a second, {ours / theirs:,.2f}x ({target}x {verdict})")


def environments():
    ours, theirs = "storegym/GBNetZero-v0", "CartPole-v1"
    ratio(
        "single environment steps against CartPole",
        *peers.best_rates(*map(peers.single_steps, (ours, theirs))),
        3,
    )
    cases = [(ours, "greedy", 2), (ours, "cross", 1.5), ("storegym/AnyFleet-v0", "cross", 0.333)]
    jobs = [peers.vector_steps(name, control=control) for name, control, _ in cases]
    *rates, cart_pole = peers.best_rates(*jobs, peers.vector_steps(theirs))
    for (name, control, target), rate in zip(cases, rates, strict=True):
        ratio(f"vector steps of {name} in {control} control against CartPole", rate, cart_pole, target)


def gradient():
    import training

    rates = peers.best_rates(training.torch_environment(), training.small_network())
    ratio("torch environment steps, forward and backward, against a 64 x 64 network's", *rates, 1)


def cold_start():
    for work, (cold, warm), most in zip(
        ("first step", "README's snippet"), processes.cold_and_warm(), (4, 6), strict=True
    ):
        verdict = "reached" if cold <= most * warm else "MISSED"
        print(f"{work}, cold: {cold:.1f} s, {cold / warm:.1f}x its warm {warm:.1f} s ({most}x {verdict})")


def adequacy():
    if BATTERIES.exists():
        scenario = storegym.load_scenario("ieee-rts", stores=BATTERIES)
    else:
        print(f"There is no {BATTERIES}, so 27 made-up batteries of the same total power stand in.")
        scenario = dataclasses.replace(storegym.load_scenario("ieee-rts"), fleet=peers.made_up_fleet(27, 408))
    rates = peers.best_rates(peers.our_years(scenario), peers.assetra_years(scenario), turns=3)
    ratio("ieee-rts years against assetra", *rates, 300)


def stores():
    rates = peers.best_rates(peers.store_steps(10_000, 6), peers.store_steps(27, 2000), turns=4)
    ratio("store-steps with 10,000 stores against 27", *rates, 0.4)


def groups():
    code = f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import aggregators, storegym; "
    code += "storegym.evaluate(aggregators.scenario(100_000, 12), 'learned-general', 8)"
    seconds, peak = processes.run("-c", code)
    print(f"100,000 stores in 12 groups, 8 episodes: {seconds:.1f} s, {peak:,.0f} MB (under 1,000)")
    rates = peers.best_rates(aggregators.store_steps(100_000, 2), aggregators.store_steps(1000, 100), turns=3)
    ratio("store-steps in 12 groups with 100,000 stores against 1,000", *rates, 0.5)


def start_up():
    gymnasium, package, command = processes.start_up_seconds()
    print(
        f"import storegym: {package / gymnasium:.2f}x the {gymnasium:.2f} s of import gymnasium (at most 2x)"
    )
    print(f"storegym --help: {command / gymnasium:.2f}x (at most 3x)")


def workers():
    turns = [
        [processes.evaluation("gb-net-zero", 1_000_000, "--workers", count)[0] for count in (1, 2)]
        for _ in range(4)
    ]
    one, two = map(min, zip(*turns, strict=True))
    print("two workers, turn by turn:", ", ".join(f"{alone / both:.2f}x" for alone, both in turns))
    print(f"gb-net-zero: {one:.1f} s, and {two:.1f} s with two workers: {one / two:.2f}x (1.6x)")


def scaling():
    with tempfile.TemporaryDirectory() as folder:
        forty = Path(folder, "stores.csv")
        rows = "".join(f"{40 * k},{10 * k},{10 * k},0.85,0.5\n" for k in [1, 2, 3, 4] * 10)
        forty.write_text(
            "energy_capacity,discharge_power,stored_charge_power,efficiency,initial_fraction\n" + rows
        )
        cases = {
            "theorem5, 1 episode": ("theorem5", 1),
            "theorem5, 100,000 episodes": ("theorem5", 100_000),
            "  ten times the stores": (
                "theorem5",
                100_000,
                "--stores",
                forty,
                "--set",
                "stores_format.unit=MW",
            ),
            "  ten times the horizon": ("theorem5", 100_000, "--set", "horizon_hours=1680"),
            "  ten times the episodes": ("theorem5", 1_000_000),
            "ieee-rts, 100,000 years": ("ieee-rts", 100_000),
        }
        for name, arguments in cases.items():
            print("{}: {:.1f} s, {:,.0f} MB".format(name, *processes.evaluation(*arguments)))


def learners():
    import training

    print(
        "ppo on gb-net-zero: {:,.0f} steps a second, {:.0%} of the time in our code".format(*training.ppo())
    )
    print(
        "pathwise: {:.3f} s a batch of 256 fortnights, {:.0%} of it in our code".format(*training.pathwise())
    )


# The sections that start processes go first: a child's peak memory counts that of its parent at the start.
SECTIONS = {
    f.__name__: f
    for f in (
        start_up,
        cold_start,
        scaling,
        workers,
        groups,
        environments,
        adequacy,
        stores,
        gradient,
        learners,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    names = parser.parse_args().sections or SECTIONS
    for scenario in ("theorem5", "gb-net-zero", "ieee-rts"):
        processes.evaluation(scenario, 1)  # compiles what is not yet in the cache
    for name in names:
        SECTIONS[name]()
