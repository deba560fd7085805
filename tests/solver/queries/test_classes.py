"""A finding's class follows from the model: change a rule, and the class changes with it."""

from harqcheck.model.core.edition import published_edition
from harqcheck.patching import Delays, Patch
from harqcheck.solver.equivalence.changes import changes
from harqcheck.solver.results import Result
from harqcheck.solver.verify import verify

REL14 = published_edition("rel14")


def results_of(patch, *only):
    return verify(patch.apply(REL14), None, only, workers=1).results


def classes(patch, *only):
    return {result.id: result.finding_class for result in results_of(patch, *only) if result.kind}


def test_a_loss_that_is_intended_becomes_a_defect_when_the_limit_comes_early():
    run_out, patch = "violation/no-silent-loss/its-occasions-run-out-unused", Patch()
    assert classes(patch, run_out) == {run_out: "intended"}

    @patch.replace("limit.at-limit")
    def early(x, tables):
        return None if x.setting.asynchronous else x.process.full and x.process.tx_nb + 2 >= x.limit

    assert classes(patch, run_out) == {run_out: "defect"}


def test_an_obligation_makes_a_misuse_only_of_what_it_covers_in_full():
    name = "gap/grant-timing/format-4-with-bundling"
    for in_tdd_too, expected in ((False, "defect"), (True, "misuse")):
        patch = Patch()

        @patch.obligation("grant-timing.no-format-4", "36.213 §8.0")
        def format_4(x, in_tdd_too=in_tdd_too):
            """The UE is not expected to receive format 4 with bundling."""
            return x.format_4 and x.cell.bundling and (x.cell.fdd or in_tdd_too)

        [finding] = results_of(patch, name)
        assert finding.finding_class == expected
        if in_tdd_too:
            assert "not expected to receive format 4 with bundling (36.213 §8.0)" in finding.text
        else:
            assert finding.witnesses[0].trace.header.config.cells[0].duplex == "tdd"
            assert finding.configurations == ("bundling, uplink mode 2: TDD 0, 1, 6",)


def test_a_patchs_own_override_is_no_finding():
    patch = Patch()

    @patch.add("grant-timing.msb-wins", overrides=("grant-timing.bundle-lsb",))
    def msb_wins(x, tables):
        both = x.indexed and x.cell.bundling and not x.format_4 and x.msb and x.lsb
        return Delays(tables["8-2", 0, x.subframe]) if both else None

    assert set(classes(patch, "conflict/grant-timing/*")) == {
        "conflict/grant-timing/both-ul-index-bits/settled"
    }


def test_a_merged_finding_is_still_picked_by_its_own_id():
    conflict, reading = "conflict/grant-timing/both-ul-index-bits-with-bundling", "divergence/both-bits"
    assert [result.ids for result in results_of(Patch(), conflict, reading)] == [(conflict, reading)]
    assert [result.id for result in results_of(Patch(), reading)] == [reading]


def test_a_time_out_breaks_no_proof_and_closes_no_finding():
    before = [Result("property/a", "", "proved"), Result("violation/b", "", "finding")]
    timed_out = [Result("property/a", "", "unknown"), Result("violation/b", "", "unknown")]
    for after in (timed_out, [Result("solver/job", "", "unknown")]):
        changed = changes(before, after)
        assert changed.broken == changed.closed == () and {"property/a", "violation/b"} <= set(
            changed.unknown
        )
    assert changes(before, [])[:3] == (("violation/b",), (), ("property/a",))


def test_an_ambiguity_that_a_patch_forbids_the_enb_is_a_misuse():
    patch = Patch()

    @patch.obligation("laa-timing.no-second-trigger")
    def second_trigger(x):
        """A grant is not triggered twice."""
        return x.two_step and x.released_before

    assert classes(patch, "divergence/second-trigger") == {"divergence/second-trigger": "misuse"}


def test_a_harmless_defect_is_not_said_to_be_settled():
    patch = Patch()
    patch.replace("limit.at-limit")(
        lambda x, tables: (
            None if x.setting.asynchronous else x.process.full and x.process.tx_nb + 1 >= x.limit
        )
    )
    [finding] = results_of(patch, "violation/whole-bundles")
    assert (finding.finding_class, finding.consequence.words) == ("defect", "an expectation is not met")
