"""Causes and baselines, on UEs with several faults at once.

    python benchmarks/baselines.py [SETS [SUBFRAMES [KIND]]]

The faults are mutants of the model, or are written by hand into an independent UE. For each random set of
five, a baseline is written with one seed. Other seeds must then be green, and a sixth fault must be red.
Last, a UE with seven faults must give each an entry, with the same ids for two seeds.
"""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

from equivalence import why_equivalent
from faults import FAULTS, faulty_ue
from mutants import MODEL, mutants

from harqcheck.campaigns import run_campaign
from harqcheck.fuzz.model_target import ModelTarget
from harqcheck.model.core.edition import Edition

SEEDS, SIXTHS = 2, 3


def with_mutant(edition: Edition, name: str) -> Edition:
    """One more mutant. No two of a set change the same clause or table."""
    mutant = mutants()[name]
    if mutant.table:
        return replace(edition, tables={**edition.tables, mutant.table: mutant.edition.tables[mutant.table]})
    changed = name.partition(":")[0]
    own = (clause for clause in mutant.edition.clauses if clause.id == changed)
    return replace(edition, clauses=(*(clause for clause in edition.clauses if clause.id != changed), *own))


def mutant_ue(names: Sequence[str]) -> ModelTarget:
    return ModelTarget(reduce(with_mutant, names, MODEL))


def draw_mutants(random: Random, count: int) -> list[str]:
    """Mutants that show in a PUSCH's usual fields, and that leave the UE able to send a first one."""
    chosen: dict[str, str] = {}
    for name in random.sample(sorted(mutants()), len(mutants())):
        part = name.partition(":")[0].partition("[")[0]
        hidden = name.startswith(("scrambling.", "grant-processing.", "heard.monitored")) or ":origin" in name
        if len(chosen) < count and part not in chosen and not hidden and not why_equivalent(mutants()[name]):
            chosen[part] = name
    return list(chosen.values())


def draw_faults(random: Random, count: int) -> list[str]:
    return random.sample(sorted(FAULTS), count)


def try_baseline(make: Callable[[Sequence[str]], Any], names: list[str], subframes: int) -> tuple[int, int]:
    """How many other seeds were green, and how many sixth faults were red."""
    five, green, red = names[:5], 0, 0
    with TemporaryDirectory() as folder:
        file = Path(folder, "baseline.json")
        written = run_campaign(make(five), seed=0, max_subframes=subframes, write_baseline=file)
        print(f"{', '.join(five)}: {len(written.failures)} entries", file=sys.stderr)
        for seed in range(1, SEEDS + 1):
            result = run_campaign(make(five), seed=seed, max_subframes=subframes, baseline=file)
            green += result.verdict == "pass" and not result.gone
            for wrong in (*(each.id for each in result.failures if not each.known), *result.gone):
                print(f"  seed {seed} wrongly reports {wrong}", file=sys.stderr)
        for sixth in names[5:]:
            six = make([*five, sixth])
            result = run_campaign(six, seed=9, max_subframes=subframes, max_failures=1, baseline=file)
            red += result.verdict == "fail"
            print(f"  with {sixth}: {result.verdict}", file=sys.stderr, flush=True)
    return green, red


def seven_faults(make: Callable[[Sequence[str]], Any], names: list[str], subframes: int) -> str:
    began = time.process_time()
    one, other = (run_campaign(make(names), seed=seed, max_subframes=subframes).failures for seed in (1, 2))
    seconds = (time.process_time() - began) / 2
    for failure in one:
        print(f"  {failure.title}", file=sys.stderr)
    same = {failure.id for failure in one} == {failure.id for failure in other}
    return (
        f"{len(one)} entries in {seconds:.0f} CPU seconds, {'the same' if same else 'other'} ids for seed 2"
    )


def main(sets: int = 2, subframes: int = 60_000, only: str = "") -> None:
    for kind, draw, make in ("hand-written", draw_faults, faulty_ue), ("mutants", draw_mutants, mutant_ue):
        if only in ("", kind):
            results = [try_baseline(make, draw(Random(n), 5 + SIXTHS), subframes) for n in range(sets)]
            green, red = map(sum, zip(*results, strict=True))
            print(f"{kind}, five known: {green} of {sets * SEEDS} runs green")
            print(f"{kind}, with a sixth: {red} of {sets * SIXTHS} runs red")
            seven = draw(Random("seven"), 7)
            print(f"{kind}, {', '.join(seven)}: {seven_faults(make, seven, subframes)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
