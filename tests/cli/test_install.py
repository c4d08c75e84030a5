def test_the_wheel_holds_the_three_packages_and_runs_the_demo_outside_the_checkout(_demo):
    assert set((_demo.files / "packages.txt").read_text().split()) == {
        "calrec",
        "calrec_services",
        "calrec_cli",
    }
    assert "CERT-00002" in _demo.tour
