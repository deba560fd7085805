import re
from collections import defaultdict

from support import ROOT


def test_no_two_classes_of_the_product_have_one_name():
    homes = defaultdict(set)
    for folder in ("app", "model", "properties", "solver", "fuzz"):
        for path in (ROOT / folder).rglob("*.py"):
            for name in re.findall(r"^class (\w+)", path.read_text(), flags=re.M):
                homes[name].add(str(path.relative_to(ROOT)))
    assert "Clause" in homes and {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
