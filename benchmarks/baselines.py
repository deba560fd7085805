"""Causes and baselines, on UEs with several faults at once.

    python benchmarks/baselines.py [seven|baseline [KIND [FIRST_SET [SETS [SUBFRAMES]]]]]

The faults are `mutants` of the model, or model-written edits to the `independent` or the `simple` UE. Each
set is drawn from its number. Seven faults must each get a trace, with the same ids for two seeds. A baseline
of five is written with one seed; other seeds must then be green, and a sixth fault must be red.

A fault is masked if, beside the others, it changes no answer to the stimuli of a campaign. It is not counted.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain, product
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

from equivalence import why_equivalent
from faults import FAULTS, faulty_ue
from mutants import MODEL, mutants
from simple_faults import SIMPLE_FAULTS, edited

from harqcheck.campaigns import run_campaign
from harqcheck.fuzz.campaign.fixed import FixedStimuli
from harqcheck.fuzz.campaign.shard import SHARD_SUBFRAMES
from harqcheck.fuzz.campaign.walk import Generators, Shard
from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.model_target import ModelTarget
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import same_answers
from harqcheck.model.core.edition import Edition

SEEDS, SIXTHS = 2, 3
Maker = Callable[[Sequence[str]], Any]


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


KINDS: dict[str, tuple[Callable[[Random, int], list[str]], Maker]] = {
    "simple": (
        lambda random, count: random.sample(sorted(SIMPLE_FAULTS), count),
        lambda names: edited(names).SimpleUe,
    ),
    "independent": (lambda random, count: random.sample(sorted(FAULTS), count), faulty_ue),
    "mutants": (draw_mutants, mutant_ue),
}


def is_masked(make: Maker, name: str, others: Sequence[str], seed: int, subframes: int) -> bool:
    with Harness(make([*others, name])) as one, Harness(make(others)) as other:
        profile = one.session.profile
        fixed = FixedStimuli(Shard(None, 0, SHARD_SUBFRAMES, profile, "rel14", None), Generators(False))
        shards = (fixed.shard._replace(seed=seed, number=n) for n in range(subframes // SHARD_SUBFRAMES))
        walk = (connection.trace for shard in shards for connection in shard.connections())
        traces = chain((tidy(trace).trace() for trace in fixed.traces()), walk)
        plays = ((one.answers(trace), other.answers(trace)) for trace in traces)
        return all(a.answered == b.answered and same_answers(a.sent, b.sent) for a, b in plays)


def seven_faults(make: Maker, names: list[str], subframes: int) -> Counter[str]:
    """A fault has a trace if some entry's trace fails with that fault alone, or passes without it."""
    began = time.process_time()
    one, other = (run_campaign(make(names), seed=seed, max_subframes=subframes).failures for seed in (1, 2))
    seconds = (time.process_time() - began) / 2
    tally = Counter({"sets": 1, "sets with at most nine entries": max(len(one), len(other)) <= 9})
    tally["sets with the same ids for two seeds"] += {f.id for f in one} == {f.id for f in other}
    tally["sets within 45 CPU seconds"] += seconds <= 45
    print(f"{' '.join(names)}: {len(one)} and {len(other)} entries in {seconds:.0f} s", file=sys.stderr)
    for name, title in {failure.id: failure.title for failure in (*one, *other)}.items():
        seeds = [seed for seed, failures in ((1, one), (2, other)) if any(f.id == name for f in failures)]
        print(f"  {seeds} {name}: {title}", file=sys.stderr)
    for name in names:
        others = [each for each in names if each != name]
        with Harness(make([name])) as alone, Harness(make(others)) as without:
            traced = any(
                alone.play(each.trace, modelled=False).faults
                or not without.play(each.trace, modelled=False).faults
                for each in one
            )
        fate = "traced" if traced else "masked" if is_masked(make, name, others, 1, subframes) else "missed"
        tally[f"faults {fate}"] += 1
        if not traced:
            print(f"  {name} is {fate}", file=sys.stderr, flush=True)
    return tally


def five_known(make: Maker, names: list[str], subframes: int) -> Counter[str]:
    five, tally = names[:5], Counter[str]()
    with TemporaryDirectory() as folder:
        file = Path(folder, "baseline.json")
        written = run_campaign(make(five), seed=0, max_subframes=subframes, write_baseline=file)
        print(f"{' '.join(five)}: {len(written.failures)} entries", file=sys.stderr)
        for seed in range(1, SEEDS + 1):
            result = run_campaign(make(five), seed=seed, max_subframes=subframes, baseline=file)
            tally[
                "other seeds green" if result.verdict == "pass" and not result.gone else "other seeds red"
            ] += 1
            for wrong in (*(each.id for each in result.failures if not each.known), *result.gone):
                print(f"  seed {seed} wrongly reports {wrong}", file=sys.stderr)
        for sixth in names[5:]:
            six = make([*five, sixth])
            result = run_campaign(six, seed=9, max_subframes=subframes, max_failures=1, baseline=file)
            red = result.verdict == "fail"
            fate = "red" if red else "masked" if is_masked(make, sixth, five, 9, subframes) else "green"
            tally[f"sixth faults {fate}"] += 1
            new = (each.id for each in result.failures if not each.known)
            print(f"  with {sixth}: {fate}", *new, file=sys.stderr, flush=True)
    return tally


def main(test: str = "", kind: str = "", first: int = 0, sets: int = 2, subframes: int = 40_000) -> None:
    tests = {"seven": (seven_faults, 7), "baseline": (five_known, 5 + SIXTHS)}
    for name, faults in product([test] if test else tests, [kind] if kind else KINDS):
        (run, count), (draw, make) = tests[name], KINDS[faults]
        tally = Counter[str]()
        for number in range(first, first + sets):
            tally.update(run(make, draw(Random(f"{name}/{number}"), count), subframes))
        print(
            f"{name}, {faults}: {', '.join(f'{tally[what]:d} {what}' for what in sorted(tally))}", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:3], *map(int, sys.argv[3:]))
