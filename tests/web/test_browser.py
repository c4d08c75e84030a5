import json
import xml.etree.ElementTree as ET
from urllib.parse import urlsplit

import pytest
from selenium.webdriver.common.by import By

from calrec.base.readings import as_mappings
from calrec.bench import Bench
from calrec.record.events.drafts import Draft
from calrec.record.events.measurement import CalibrationOpened, Job
from calrec_services.session import open_lab
from calrec_services.web.pages import PAGES
from labs import simulated, wait_until

ODD = """../Ünï  <b>"x"</b> $\\frac$ 50%2F?a=1&b#c+'"""
CUSTOMER = "=Société <script>alert(1)</script> & “Fils” 温度"


def text(browser, selector="main"):
    return browser.execute_script("return document.querySelector(arguments[0]).innerText", selector)


def follow(browser, element):
    before = browser.current_url
    element.click()
    arrived(browser, before)


def arrived(browser, before):
    loaded = "return location.href != arguments[0] && document.readyState == 'complete'"
    wait_until(lambda: browser.execute_script(loaded, before))


def click(browser, words):
    links = browser.find_elements(By.CSS_SELECTOR, "main a")
    follow(browser, next(a for a in links if a.get_attribute("textContent") == words))


def enter(browser, selector, words):
    before = browser.current_url
    browser.find_element(By.CSS_SELECTOR, selector).send_keys(words + "\n")
    arrived(browser, before)


def assert_whole(browser):
    """Every plot is there, nothing sticks out, and the browser has no complaint."""
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth)")
    assert browser.execute_script("return document.body.scrollWidth <= innerWidth")
    assert browser.get_log("browser") == []


def test_every_page_is_reached_by_links_and_loads_whole(site, browser):
    sheet = site.cli.write(
        "day.csv", "channel,thermometer,kind,nominal_ohm\n1,PT-8,industrial,100\n"
    )
    site.cli.run("batch", "open", "DAY", sheet, "--equation", "cvd")
    browser.get("about:blank")
    browser.get_log("browser")
    waiting, seen = [site.url, site.address("search", q="1")], set()
    while waiting:
        path = urlsplit(address := waiting.pop(0)).path[1:]
        if path in seen or path.startswith(("api/", "plot/", "document", "readings.csv")):
            continue
        seen.add(path)
        browser.get(address)
        assert_whole(browser)
        waiting += sorted(browser.execute_script("return [...document.links].map(a => a.href)"))
    assert seen == {"", "readings", *PAGES}


def test_clicks_lead_from_a_certified_number_down_to_its_readings(site, browser):
    browser.get(site.address("certificates"))
    enter(browser, "[role=search] input", "cert-00001")
    click(browser, "CERT-00001")
    zinc = site.cli.json("calibration", "show", "CAL-1")["points"][-1]
    click(browser, f"{zinc['w']:.8f}")
    assert text(browser, "h1") == "Trace of W(Zn) on CERT-00001"
    headings = [each.text.split(",")[0] for each in browser.find_elements(By.TAG_NAME, "h2")]
    assert headings == ["Zn", "H2O", "Standards"]
    follow(browser, browser.find_element(By.PARTIAL_LINK_TEXT, "readings "))
    index, _, _, ratio, *_, use = text(browser, "tbody tr").split("\t")
    assert float(ratio) == pytest.approx(simulated("Zn", 1)["ratio"][int(index)], abs=1e-12)
    assert use == "plateau"


def test_names_come_out_as_typed_and_their_links_work(site, browser):
    for name in (ODD, ".."):
        item = f'id = {json.dumps(name)}\nkind = "sprt"\nnominal_ohm = 25.5\nserial = "Nº É-7"'
        site.cli.register(f"[[thermometer]]\n{item}\n")
    site.cli.run("calibration", "open", ODD, "--thermometer", ODD, "--customer", CUSTOMER)
    site.cli.import_run(ODD, "H2O", 100)
    browser.get_log("browser")
    browser.get(site.address("calibrations"))
    click(browser, ODD)
    assert text(browser, "h1 .typed") == f"Calibration {ODD}"
    assert CUSTOMER in text(browser)
    click(browser, ODD)
    assert text(browser, "h1") == f"Thermometer {ODD}"
    assert_whole(browser)
    assert ODD in "".join(ET.fromstring(site.get("plot/history.svg", id=ODD).body).itertext())
    enter(browser, "[role=search] input", "e-7")
    click(browser, "..")
    assert text(browser, "h1") == "Thermometer .."


def test_a_long_list_comes_in_pages_and_can_be_filtered(equipped, serving, browser):
    job = Job(thermometer="SPRT-1")
    with open_lab(equipped.path) as lab:
        lab.submit([Draft(CalibrationOpened(calibration=f"C{n:03}", job=job)) for n in range(120)])
    with serving(equipped) as site:
        browser.get(site.address("calibrations"))
        assert len(browser.find_elements(By.CSS_SELECTOR, "tbody tr")) == 50
        follow(browser, browser.find_element(By.LINK_TEXT, "Next"))
        assert "120 in all, page 2 of 3" in text(browser)
        assert text(browser, "tbody td") == "C069"
        enter(browser, "#filter", "c11")
        assert "10 in all" in text(browser)


def test_benches_follow_a_run_without_a_reload_and_say_when_they_no_longer_do(
    equipped, serving, browser
):
    equipped.run("calibration", "open", "CAL-1", "--thermometer", "SPRT-1")
    with equipped.running(), serving(equipped) as site, Bench(equipped.path, "B1") as bench:
        browser.get(site.url)
        assert "idle" in text(browser, "#live tbody tr")
        assert "calrec import FILE --calibration CAL-1" in text(browser, "#due")
        bench.open_run("CAL-1", "H2O-1").send_many(as_mappings(simulated("H2O", 0)[:400]))
        wait_until(lambda: {"settled", "400"} <= set(text(browser, "#live tbody tr").split()))
        run = site.get("api/benches").json["benches"][0]["run"]
        assert "still open" in site.get("run", id=run).text
        assert "provisional" in site.get("plot/readings.svg", id=run).text
        site.process.terminate()
        assert site.process.wait(30) == 0
        wait_until(lambda: "not current" in text(browser))
