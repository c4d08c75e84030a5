import pytest

from calrec.domain.method import Method, recommended
from calrec.domain.method.recommended import Improvement, missed, upgraded
from labs import documented
from release.surface import format_1_lab

DECISION = ("--by", "signatory", "--reason", "Reviewed.")


@pytest.fixture
def improved(monkeypatch):
    lines = [
        Improvement("water.pairing", "following", "nearest", "It takes the nearest water run."),
        Improvement("fit.same_point_k", 0.5, 0.4, "It tells nearer points apart."),
        Improvement("fit.same_point_k", 0.4, 0.3, "It tells still nearer points apart."),
    ]
    monkeypatch.setattr(recommended, "IMPROVEMENTS", lines)
    return lines


def test_an_upgrade_takes_every_improvement_in_turn_and_keeps_the_labs_own_choices(improved):
    own = Method.model_validate({"water": {"pairing": "mean", "rtpw": "last"}})
    assert missed(Method()) == improved
    assert missed(own) == improved[1:]
    assert (upgraded(own).water, upgraded(own).fit.same_point_k) == (own.water, 0.3)
    assert missed(upgraded(own)) == []


def test_the_recommended_method_misses_nothing():
    assert missed(upgraded(Method())) == []
    assert missed(Method()) == recommended.IMPROVEMENTS


def test_adopting_it_twice_records_it_once_and_each_variant_gets_its_own_name(improved, tmp_path):
    old = format_1_lab(tmp_path)
    first = old.json("method", "adopt", "recommended", *DECISION)
    head = old.head()
    assert not old.json("method", "adopt", "recommended", *DECISION)["recorded"]
    assert old.head() == head
    old.run("method", "adopt", "default", *DECISION)
    assert old.json("method", "adopt", "recommended", *DECISION)["method"] == first["method"] + "-2"


def test_a_labs_own_method_called_recommended_keeps_its_meaning(improved, tmp_path):
    old = format_1_lab(tmp_path)
    old.run("method", "register", "recommended", "--set", "water.rtpw=last", "--reason", "Ours.")
    assert old.json("method", "show", "recommended")["water"]["pairing"] == "following"
    name = old.run("method", "show").stdout.split()[-1]
    assert old.json("method", "show", name)["water"]["pairing"] == "nearest"


def test_the_upgrading_page_runs_as_written(tmp_path):
    old = format_1_lab(tmp_path)
    for words, status in documented("upgrading.md"):
        old.run(*words[1:], status=status)
    assert "behind_recommended" not in old.json("method", "show")
    old.run("verify", "--recompute")
