"""Choices are taken in any letter case and recorded in one. Ids are exact."""

from calrec.simulation.runs import SimulatedThermometer
from labs import EQUIPMENT, simulated, write_log


def test_an_equipment_file_in_other_capitals_says_nothing_new(equipped):
    head = equipped.head()
    other = EQUIPMENT.replace('"sprt"', '"SPRT"').replace('point = "Zn"', 'point = "ZN"')
    equipped.register(other.replace('point = "H2O"', 'point = "h2o"'))
    assert equipped.head() == head


def test_a_budget_line_names_its_point_in_any_case_unless_a_cell_has_that_id(equipped):
    equipped.register("""
[[bridge]]
id = "BR-2"
uncertainty = [
  { source = "a", u_mk = 1, point = "zn", distribution = "Rectangular" },
  { source = "b", u_mk = 1, point = "SN" },
]
[[cell]]
id = "SN"
point = "SN"
immersion_depth_m = 0.2
""")
    bridge, cell = (event["data"]["item"] for event in equipped.list("events", "--limit", 2))
    lines = [(line["point"], line["distribution"]) for line in bridge["uncertainty"]]
    assert lines == [("Zn", "rectangular"), ("SN", "normal")]
    assert (cell["id"], cell["point"]) == ("SN", "Sn")


def test_methods_take_any_case(equipped):
    text = '[water]\nrtpw = "LAST"\n[limits.models.Ab."zn>SN"]\nwarn_mk = 1\nfail_mk = 2\n'
    method = equipped.json("method", "show", equipped.write("method.toml", text))
    assert method["water"]["rtpw"] == "last"
    assert list(method["limits"]["models"]["Ab"]) == ["Zn>Sn"]
    equipped.run("replay", "--set", "water.rtpw=Last")


def test_options_settings_and_a_cell_column_take_any_case_but_ids_do_not(equipped):
    settings = ("--set", "kind=Industrial", "--set", "nominal_ohm=100")
    equipped.run("correct", "equipment", "SPRT-1", *settings, "--reason", "Test")
    opening = ("calibration", "open", "Cal-1", "--equation", "CVD", "--tolerance-class", "aa")
    assert "Did you mean 'SPRT-1'?" in equipped.error(*opening, "--thermometer", "sprt-1")
    equipped.run(*opening, "--thermometer", "SPRT-1")
    job = equipped.list("events", "--type", "calibration.opened")[0]["data"]["job"]
    assert (job["equation"], job["tolerance_class"]) == ("cvd", "AA")
    log = write_log(
        equipped.files / "log.csv", simulated("H2O", 0, SimulatedThermometer(rtpw_ohm=100))
    )
    header, *rows = log.read_text().splitlines()
    rows = [f"{row},{'h2o-1' if number % 2 else 'H2O-1'}\n" for number, row in enumerate(rows)]
    log.write_text("".join([f"{header},cell\n", *rows]))
    equipped.run("import", log, "--calibration", "Cal-1", "--bench", "B1")
    assert [(run["cell"], run["readings"]) for run in equipped.list("runs")] == [("H2O-1", 880)]
    assert "Did you mean 'Cal-1'?" in equipped.error("calibration", "show", "CAL-1")
