import pandas as pd

from dsim.analysis.verdicts import verdicts
from dsim.common.notices import Rank, ranked
from dsim.common.ranks import rank_of_finding
from dsim.pipeline.planning.plan import Plan


def test_a_warning_keeps_its_highest_rank_and_its_turn_within_it():
    given = [("a", Rank.DETAIL), ("c", Rank.DECISION), ("b", Rank.DECISION), ("a", Rank.RISK)]
    found = ranked(rank.notice("test", text) for text, rank in given)
    assert [(str(own), own.rank) for own in found] == [("a", 1), ("c", 2), ("b", 2)]


def test_risk_that_is_left_out_comes_before_an_unused_key(small_study):
    finance = {"export_price_eur_mwh": 50}
    study = small_study(generator__clusters=3, market=None, finance=finance, scenarios=20)
    ranks = {str(own): own.rank for own in Plan.of(study).notices}

    def rank(words):
        return next(rank for text, rank in ranks.items() if words in text)

    assert rank("no price risk") == rank("P90 and P99 are rough") == Rank.RISK
    assert rank("generator.clusters") == Rank.SETTING
    assert [*ranks.values()] == sorted(ranks.values())


def test_a_finding_with_a_consequence_outranks_one_that_cites_a_diagnostic():
    missed = {"location": "total", "variable": "capacity_factor", "period": "train"}
    missed |= {"history": 2.0, "ensemble": 1.0, "ratio": 0.5, "low": 0.9, "high": 1.1}
    metrics = ("yearly_spread", "worst_week", "kurtosis")
    rows = [missed | {"metric": metric, "within_range": False} for metric in metrics]
    found = verdicts(pd.DataFrame(rows), {"total": "The portfolio"})
    assert [own.rank for own in found] == [Rank.RISK, Rank.DECISION, Rank.DETAIL]
    assert [rank_of_finding(str(own)) for own in found] == [own.rank for own in found]


def test_the_manifest_ranks_every_warning(finished):
    warnings, ranks = finished.manifest["warnings"], finished.manifest["warning_ranks"]
    assert len(warnings) == len(ranks) and ranks == sorted(ranks)
    assert "synthetic" in warnings[0]
