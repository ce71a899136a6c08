"""`make honesty`: true errors against their estimates, on more seeded problems than the tests can afford."""

import sys
from concurrent.futures import ProcessPoolExecutor

import random_models
import random_problems
from random_planes import random_trial

from nonlocal_cli import SolveError, solve

PROMISED = 3  # times its estimate, that an error may be
FIRST_SEED = 1000  # past those of the tests


def against_exact(case):
    try:
        found = solve(case)
    except SolveError as error:  # a missed tolerance still has an estimate
        if error.result is None:
            raise
        found = error.result
    return found.error_linf, found.error_estimate


KINDS = {
    "one field, integrable kernel": (300, lambda seed: against_exact(random_problems.problem(seed))),
    "singular kernel": (30, lambda seed: against_exact(random_problems.singular_problem(seed))),
    "model of two fields": (40, lambda seed: against_exact(random_models.problem(seed))),
    "plane, rough data on cells": (40, lambda seed: random_trial(seed).error_and_estimate()),
}


def ratio(kind, seed):
    error, estimate = KINDS[kind][1](seed)
    return None if estimate is None else error and error / estimate


if __name__ == "__main__":
    print("| problems | count | with no estimate | worst error/estimate |\n| --- | --- | --- | --- |")
    broken = []
    with ProcessPoolExecutor(2) as pool:
        for kind, (count, _) in KINDS.items():
            seeds = range(FIRST_SEED, FIRST_SEED + count)
            ratios = dict(zip(seeds, pool.map(ratio, [kind] * count, seeds), strict=True))
            known = {seed: own for seed, own in ratios.items() if own is not None}
            print(f"| {kind} | {count} | {count - len(known)} | {max(known.values()):.2f} |", flush=True)
            broken += [f"{kind}, seed {seed}: {own:.2f}" for seed, own in known.items() if own > PROMISED]
    sys.exit("\n".join(broken) or None)
