import pytest

LAB = '[lab]\nname = "Simulated lab"\naddress = "Example City"\n'


def test_only_changes_are_recorded_and_no_result_is_recomputed(certified):
    before = certified.list("events", "--limit", 1)[0]["position"]
    assert len(certified.register(LAB)["recorded"]) == 1
    assert certified.register(LAB) == {"recorded": [], "unchanged": 1, "certificates_affected": []}
    [change] = certified.register(LAB + 'place = "On site"\n')["recorded"]
    assert change["changed"] == {"place": {"old": None, "new": "On site"}}
    assert certified.list("certificates")[0]["status"] == "valid"
    assert certified.list("events", "--limit", 1)[0]["position"] == before + 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('logo = "none.png"', "cannot read"),
        ('logo = "equipment.toml"', "PNG, JPEG or SVG"),
        ('fonts = ["equipment.toml"]', "not a font"),
        ("cmc = [{ min_c = 0, expanded_u_mk = 1 }]", "either point, or min_c and max_c"),
        ('cmc = [{ point = "Zn", u_mk = 1 }]', "unknown key"),
    ],
)
def test_a_fault_in_the_table_is_refused_with_its_line(equipped, line, cause):
    message = equipped.error("register", equipped.write("equipment.toml", f"{LAB}{line}\n"))
    assert "line 4" in message
    assert cause in message


def test_the_record_and_a_bundle_verify_with_a_logo_and_a_prefix(issued, tmp_path):
    issued.run("verify")
    issued.run("certificate", "bundle", "SIM-00003", "--output", tmp_path / "bundle.zip")
    issued.run("verify", "--bundle", tmp_path / "bundle.zip")
