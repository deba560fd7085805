import os

import pytest

from harqcheck.fuzz.campaign.campaign import Campaign
from harqcheck.fuzz.campaign.shard import Aim
from support import ROOT

distributed = pytest.importorskip("distributed")

# One of the targets that start part of the way through takes its worker down with it.
TARGET = """
import os, signal, sys
from pathlib import Path
sys.path.append({examples!r})
from faulty_ue import NoLimit

class Ue(NoLimit):
    def hello(self):
        starts = Path({starts!r})
        with starts.open("a") as file:
            print(os.getpid(), file=file)
        self.fatal = len(starts.read_text().split()) >= 4 and os.getpid() != {test}
        return super().hello()

    def run(self, events, until):
        if self.fatal and not Path({lost!r}).exists():
            os.close(os.open({lost!r}, os.O_CREAT | os.O_EXCL))
            os.kill(os.getpid(), signal.SIGKILL)
        return super().run(events, until)
"""


def test_a_cluster_that_loses_a_worker_runs_the_same_campaign(tmp_path, monkeypatch):
    monkeypatch.setattr("harqcheck.fuzz.campaign.campaign.SHARD_SUBFRAMES", 800)
    places = {name: str(tmp_path / name) for name in ("starts", "lost")}
    (tmp_path / "ue.py").write_text(
        TARGET.format(examples=str(ROOT / "examples"), test=os.getpid(), **places)
    )

    def run(**where):
        return Campaign(f"python:{tmp_path}/ue.py:Ue", Aim(3), max_subframes=4000, suite=False, **where).run()

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, local_directory=tmp_path, **options
    ) as cluster:
        remote = run(cluster=cluster.scheduler_address)
    assert (tmp_path / "lost").exists()
    assert remote.totals.subframes == run().totals.subframes
    assert [cause.id for cause in remote.causes] == ["limit.at-limit/is-false/not-process.msg3"]
