"""Patches that declare things. They change the whole program, so each runs as a command."""

import json

from support import ROOT, harqcheck

EVERYTHING = ROOT / "tests" / "solver" / "patches" / "everything.py"
N_PLUS_3, SPS_SKIPPING = (
    ROOT / "examples" / "patches" / f"{name}.py" for name in ("n_plus_3", "sps_skipping")
)
GRANT = {"t": 0, "event": "dci", "ndi": 1, "mcs": 5, "prb": [2, 3]}


def lines(config, *events, **header):
    return "".join(
        json.dumps(line) + "\n" for line in ({"harqcheck": 1, "config": config, **header}, *events)
    )


def simulated(trace, *patches):
    done = harqcheck(
        "simulate", "-", *(part for patch in patches for part in ("--patch", patch)), stdin=trace
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def times(trace):
    return [event["t"] for event in map(json.loads, trace.splitlines()) if event.get("event") == "pusch"]


def verified(folder, patch, *only):
    picks = (part for glob in only for part in ("--only", glob))
    done = harqcheck("verify", "--patch", patch, *picks, "--json", "--conformance-steps", 40, cwd=folder)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_n_plus_3_is_simulated_and_checked():
    trace = lines({"short_processing_time": True, "max_harq_tx": 3}, GRANT)
    answered = simulated(trace, N_PLUS_3)
    assert times(answered) == [3, 9, 15]
    assert harqcheck("check", "-", "--patch", N_PLUS_3, stdin=answered).returncode == 0
    late = answered.replace('"t": 3,', '"t": 4,')
    assert harqcheck("check", "-", "--patch", N_PLUS_3, stdin=late).returncode == 1
    assert "short_processing_time" in harqcheck("simulate", "-", stdin=trace).stderr


def test_n_plus_3_is_proved_and_opens_nothing(tmp_path):
    changes = verified(tmp_path, N_PLUS_3, "property/time-*", "property/process-counts", "gap/grant-timing*")[
        "patch"
    ]
    assert changes["proved"] == ["property/time-to-answer", "property/time-to-send"]
    assert changes["opened"] == changes["broken"] == []


def test_sps_skipping_confirms_an_activation_and_then_skips(tmp_path):
    events = {"t": 0, "event": "data", "available": False}, GRANT | {"rnti": "sps", "ndi": 0}
    config = {"sps": {"interval": 10}, "max_harq_tx": 1}
    assert times(simulated(lines(config, *events, end=30), SPS_SKIPPING)) == [4, 14, 24]
    assert times(simulated(lines(config | {"skip_uplink_tx_sps": True}, *events, end=30), SPS_SKIPPING)) == [
        4
    ]
    changes = verified(
        tmp_path, SPS_SKIPPING, "decided/sps-confirmation", "property/activation-*", "violation/no-silent-*"
    )["patch"]
    assert changes["proved"] == ["decided/sps-confirmation", "property/activation-confirmed"]
    assert changes["reclassified"] == ["violation/no-silent-loss/an-sps-occasion-overwrites-it"]


def test_fields_variables_and_facts_show_on_the_air():
    config = {"max_harq_tx": 3, "thrifty": True}
    once = simulated(lines(config, GRANT | {"once": True}), EVERYTHING, N_PLUS_3)
    assert times(once) == [4] and '"once": true' in once
    assert times(simulated(lines(config, GRANT, {"t": 13, "event": "mute"}), EVERYTHING)) == [4, 12]
    assert times(simulated(lines(config, GRANT | {"late": True}), EVERYTHING)) == [12, 20, 28]


def test_a_breach_of_an_obligation_is_the_enbs_fault():
    config = {"cells": [{"duplex": "tdd", "tdd_config": 0}], "max_harq_tx": 1}
    trace = simulated(lines(config, GRANT | {"ul_index": "01"}, GRANT | {"t": 1}, GRANT | {"t": 20}))
    assert harqcheck("check", "-", stdin=trace).returncode == 0
    done = harqcheck("check", "-", "--json", "--patch", EVERYTHING, stdin=trace)
    assert {violation["party"] for violation in json.loads(done.stdout)["violations"]} == {"enb"}


def test_all_that_a_patch_declares_is_verified(tmp_path):
    only = "decided/single-shot", "property/single-shot", "violation/nack-answered"
    only += "conflict/grant-timing/*-with-bundling", "collision/granted*-granted-pusch"
    report = verified(tmp_path, EVERYTHING, *only)
    assert {result["verdict"] for result in report["results"]} == {"finding", "proved"}
    assert report["patch"]["proved"] == ["decided/single-shot", "property/single-shot"]
    assert report["patch"]["opened"] == ["violation/nack-answered"]
    assert report["patch"]["reclassified"] == ["conflict/grant-timing/both-ul-index-bits-with-bundling"]


def test_fuzz_fails_a_ue_that_lacks_a_patch_for_a_corner(tmp_path):
    ue = tmp_path / "ue.py"
    ue.write_text(
        "from harqcheck.fuzz.model_target import ModelTarget\n"
        "class Ue(ModelTarget):\n    features = ['fdd', 'reconfiguration']\n"
    )
    patch = ROOT / "examples" / "patches" / "flush_at_or_beyond.py"
    done = harqcheck(
        "fuzz", "--target", "python:ue.py:Ue", "--patch", patch, "--max-time", 0.1, "--json", cwd=tmp_path
    )
    assert done.returncode == 1, done.stderr
    assert len(json.loads(done.stdout)["failures"]) == 1
