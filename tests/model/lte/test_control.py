"""Which DCI a UE acts on, and the limits that a grant must keep."""

import pytest

from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import Dci, Rar
from harqcheck.model.lte.block_sizes import block_bytes, layers_of
from harqcheck.model.lte.cell import setups
from harqcheck.model.lte.grant_limits import illegal_grant
from support import both_blocks, ce_grant, grant, laa_grant, opened, rar, run_of, sent, tdd

MODE_A = {"mode": "A"}


@pytest.mark.parametrize(
    ("dci", "config", "reason"),
    [
        (ce_grant(0, 16), {"ce": MODE_A}, "enb/repetitions"),
        (ce_grant(0, 4, "B", harq_id=2), {"ce": {"mode": "B"}}, "enb/process"),
        (ce_grant(0, 2, ul_index="11"), {"ce": MODE_A, "cells": [tdd(0)]}, "enb/grant-subframe"),
        (ce_grant(0, 4, "B"), {"ce": MODE_A}, "enb/format"),
        (laa_grant(2), {"cells": [tdd(0), {"duplex": "laa", "scheduled_by": 0}]}, "enb/grant-subframe"),
        (
            laa_grant(0, format="0B", ndi=(1, 1, 1), rv=(0, 0, 0)),
            {"cells": [{}, {"duplex": "laa", "max_subframes": 2}]},
            "enb/subframes",
        ),
    ],
)
def test_an_asynchronous_dci_that_no_enb_may_send_books_nothing(dci, config, reason):
    run = run_of(dci, **config)
    assert (sent(run), opened(run)) == ([], {reason})


@pytest.mark.parametrize(
    ("dci", "config", "reason"),
    [
        (grant(2), {"cells": [tdd(1)]}, "enb/grant-subframe"),
        (grant(0), {"cells": [tdd(1)]}, "enb/grant-subframe"),
        (both_blocks(0), {}, "enb/format"),
        (grant(0, rnti="temp", search_space="ue"), {}, "enb/format"),
        (grant(0, channel="epdcch"), {"edition": "rel10"}, "enb/format"),
        (grant(0, mcs=29, csi=True, ul_index="11"), {"cells": [tdd(0)]}, "latitude/csi-only-both-bits"),
    ],
)
def test_a_dci_that_no_enb_may_send_books_nothing(dci, config, reason):
    run = run_of(dci, **config)
    assert (sent(run), opened(run)) == ([], {reason})


def test_an_order_or_power_command_sends_nothing():
    run = run_of(Dci(0, format="1A"), Dci(1, format="3", rnti="tpc-pusch"))
    assert (sent(run), opened(run)) == ([], set())


@pytest.mark.parametrize(
    ("event", "config", "fault"),
    [
        (grant(0), {}, None),
        (grant(0, prb=(0, 7)), {}, "enb/prb-count"),
        (grant(0, prb=(49, 2)), {}, "enb/outside-cell"),
        (Dci(0, format="1A"), {}, None),
        (grant(0, prb=(0, 4)), {"tti_bundling": True}, "enb/bundle-width"),
        (grant(0, prb=(0, 4), mcs=29, csi=True), {"tti_bundling": True}, None),
        (grant(0, rnti="sps", ndi=0, mcs=16), {"sps": {"interval": 10}}, "enb/mcs"),
        (Rar(0, mcs=15, prb=(30, 20)), {}, None),
        (Rar(0, mcs=0, prb=(0, 24)), {}, "enb/rar-resource"),
        (Rar(0, mcs=0, prb=(0, 48)), {}, None),
        (Rar(0, mcs=16), {}, "enb/mcs"),
        (rar(2), {"cells": [tdd(1)]}, "enb/grant-subframe"),
        (rar(0, ul_delay=1), {"ce": MODE_A}, None),
        (rar(0, ul_delay=1), {"ce": {"mode": "B"}}, "enb/ul-delay"),
        (ce_grant(0, 1, prb=(6, 2)), {"ce": MODE_A}, "enb/narrowband"),
        (ce_grant(0, 4, "B", mcs=11), {"ce": {"mode": "B"}}, "enb/mcs"),
    ],
)
def test_the_limits_of_a_grant(event, config, fault):
    reason = illegal_grant(setups(config_from(config))[0], event)
    assert (reason and reason.id) == fault


@pytest.mark.parametrize(("mcs", "prbs", "bits"), [(0, 1, 16), (10, 1, 144), (11, 1, 144), (28, 100, 75376)])
def test_block_sizes(mcs, prbs, bits):
    assert block_bytes(mcs, prbs) * 8 == bits


def test_a_retransmissions_mcs_gives_no_size():
    assert block_bytes(29, 1) is None


def test_the_second_block_has_the_larger_half_of_the_layers():
    one_block = both_blocks(0, ndi=(None, 1), mcs=(None, 5), layers=2)
    grants = grant(0), both_blocks(0), both_blocks(0, layers=3), one_block
    assert [layers_of(dci, 1) for dci in grants] == [1, None, 2, 2]
