"""Which results a patch changes."""

from collections.abc import Iterable
from typing import NamedTuple

from harqcheck.solver.process.two_ends import WITH_SPS
from harqcheck.solver.results import Result


class Changes(NamedTuple):
    """Ids of results, by what a patch did to them."""

    closed: tuple[str, ...]
    opened: tuple[str, ...]
    broken: tuple[str, ...]
    """Proofs that stood before, and do not now."""
    proved: tuple[str, ...]
    reclassified: tuple[str, ...]
    """Findings that stand with and without the patch, in another class."""
    unknown: tuple[str, ...]
    """Results that the solver could not settle with the patch, or without it. They are in no other list."""


def changes(before: Iterable[Result], after: Iterable[Result]) -> Changes:
    """Compare the results without a patch and with it."""
    old, new = ({name: result for result in results for name in result.ids} for results in (before, after))
    names = [name for name in old | new if not name.startswith("solver/")]
    unknown = [name for name in names if _is_unknown(name, old) or _is_unknown(name, new)]
    known = [name for name in names if name not in unknown]

    def having(verdict: str, results: dict[str, Result]) -> list[str]:
        return [name for name in known if name in results and results[name].verdict == verdict]

    found_before, found_now = having("finding", old), having("finding", new)
    proved_before, proved_now = having("proved", old), having("proved", new)
    broken = tuple(name for name in proved_before if name not in proved_now)
    # A way out of step is listed apart for SPS only while it takes more errors without SPS.
    overtaken = {name.rpartition("/")[0] + WITH_SPS for name in broken}
    return Changes(
        # One that is neither shown nor ruled out is not closed.
        closed=tuple(name for name in found_before if name not in new and name not in overtaken),
        opened=tuple(name for name in found_now if name not in found_before),
        broken=broken,
        proved=tuple(name for name in proved_now if name not in proved_before),
        reclassified=tuple(
            name
            for name in found_now
            if name in found_before and old[name].finding_class != new[name].finding_class
        ),
        unknown=tuple(unknown),
    )


def _is_unknown(name: str, results: dict[str, Result]) -> bool:
    """A result that is missing may be one that an unfinished job would have given."""
    if name in results:
        return results[name].verdict == "unknown"
    return any(other.startswith("solver/") for other in results)
