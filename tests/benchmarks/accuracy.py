"""Whether auto beats SDH, and whether the error bars hold on networks that nobody tuned for."""

from statistics import geometric_mean

from joblib import Parallel, delayed

from tests.benchmarks.measuring import isim_run, report
from tests.support.cells import run_cell
from tests.support.networks import random_network

NETWORKS, LEVEL, REPLICATIONS = 200, 25, 100_000


def gain_over_sdh(table):
    sdh, auto = isim_run(f"table{table} -m sdh,auto --levels 100 -j 1").cells
    return sdh["rtv"] / auto["rtv"]


def trial(seed):
    """The exact value, and the cells of auto and PW, on one random network."""
    settings = {"replications": REPLICATIONS, "seed": seed}
    network = random_network(seed)
    return [run_cell(network, LEVEL, method, **settings) for method in ("numerical", "auto", "pw")]


def main():
    gains = [gain_over_sdh(table) for table in range(1, 9)]
    detail = f"geometric mean of {', '.join(f'{gain:.0f}' for gain in gains)}"
    report("RTV of SDH / of auto, Tables 1-8 at L = 100", geometric_mean(gains), detail, least=10)

    trials = Parallel(-1)(delayed(trial)(seed) for seed in range(NETWORKS))
    # A network with no exact value counts against both goals.
    solved = [cells for cells in trials if cells[0].status == "ok"]
    unsolved = NETWORKS - len(solved)
    print(f"  {unsolved} of {NETWORKS} networks have no exact value, and count as misses")
    held = sum(
        auto.interval[0] <= exact.probability <= auto.interval[1] for exact, auto, _ in solved
    )
    doubted = sum(auto.status != "ok" for _, auto, _ in trials)
    detail = f"{held} of {NETWORKS} random networks at L = {LEVEL}; {doubted} cells are not ok"
    report(
        "% of auto's intervals that hold the exact value", 100 * held / NETWORKS, detail, least=92
    )

    statuses = [pw.status for _, _, pw in trials]
    off = [
        pw.status
        for exact, _, pw in solved
        if pw.re_percent and abs(pw.errors_from(exact.log10_probability)) > 4
    ]
    detail = (
        f"{len(off)} are that far off, {off.count('ok')} of them ok; {statuses.count('ok')} are ok"
    )
    report(
        "% of PW's cells both ok and 4 standard errors off",
        100 * (off.count("ok") + unsolved) / NETWORKS,
        detail,
        most=2,
    )
