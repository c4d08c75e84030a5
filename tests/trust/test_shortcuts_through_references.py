from calrec.views import on_demand


def test_a_reference_that_moves_sends_its_users_back_to_their_readings(chain):
    change = ("replay", "--set", "corrections.hydrostatic_head=false")
    short, long = (chain.json(*change, *more)["calibrations"] for more in ((), ["--from-readings"]))
    assert [row["runs_from_readings"] for row in short] == [0, 5, 5]
    assert all(row["max_shift_mk"] > 0.1 for row in short)
    for one, other in zip(short, long, strict=True):
        assert {key for key in one if one[key] != other[key]} <= {
            "runs_from_readings",
            "runs_from_zero_power",
        }


def test_a_later_correction_of_a_reference_does_not_show_in_the_past(chain, monkeypatch):
    monkeypatch.setattr(on_demand, "FEW_OWNERS", 0)
    then, position = chain.list("certificates"), chain.list("events", "--limit", 1)[0]["position"]
    setting = ("--certificate", "C-Zn", "--set", "offset_mk=0.8", "--reason", "For the test.")
    chain.run("correct", "equipment", "Zn-1", *setting)
    assert [row["status"] for row in chain.list("certificates")] == ["affected"] * 3
    assert chain.list("certificates", "--as-of", position) == then
