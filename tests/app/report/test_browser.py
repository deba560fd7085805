"""The HTML report, used in headless Chromium as a reader would use it."""

import os
import shutil
from xml.etree import ElementTree

import pytest
from drawing import SHOWN, marked_up_document, sample_document
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from harqcheck.report.html import render_html

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1400,1000",
)
pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromium-driver")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    (folder / "sample.html").write_text(render_html(sample_document()), "utf-8")
    (folder / "markup.html").write_text(render_html(marked_up_document()), "utf-8")
    return folder


@pytest.fixture(scope="module")
def browser(folder):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in (*FLAGS, f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:
        yield browser


@pytest.fixture
def page(browser, folder):
    browser.get((folder / "sample.html").as_uri())
    yield browser
    assert browser.get_log("browser") == []


def find(page, selector):
    return page.find_element("css selector", selector)


def texts(page, selector):
    return [each.text for each in page.find_elements("css selector", selector) if each.is_displayed()]


def press(page, *keys):
    ActionChains(page).send_keys(*keys).perform()


def test_the_page_loads_nothing_else(page):
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert page.find_elements("css selector", "[src], link, [href]:not([href^='#'])") == []


def test_selecting_an_event_shows_variables_and_clauses(page):
    find(page, "[id='rv/sticks'] .item.expected").click()
    assert texts(page, "#inspector h2") == ["P4: The model's PUSCH #1 (rv3) at t=20 (2.0)"]
    assert {"CURRENT_TX_NB 1 2", "CURRENT_IRV 2 3"} <= set(texts(page, ".variables tr"))
    assert {"version.sequence", "update.non-adaptive"} <= set(texts(page, ".clauses code"))


def test_the_keyboard_reaches_and_walks_a_diagram(page):
    find(page, "[id='rv/sticks'] a.own").send_keys(Keys.TAB)
    walk = []
    for key in (Keys.ENTER, Keys.RIGHT, Keys.END, Keys.UP, Keys.HOME):
        press(page, key)
        walk += texts(page, "#inspector h2")
    assert [title.partition(" at ")[0] for title in walk] == [
        "P4: DCI (ndi1)",
        "P4: PUSCH #1 (rv0)",
        "P4: The model's PUSCH #1 (rv3)",
        "P4: PUSCH #1 (rv2)",
        "P4: DCI (ndi1)",
    ]
    press(page, Keys.ESCAPE, Keys.TAB)
    assert not find(page, "#inspector").is_displayed()
    assert page.switch_to.active_element.text == "Save as SVG"


def test_findings_filter_by_kind_mode_and_text(page):
    Select(find(page, "[name=mode]")).select_by_value("tdd")
    assert texts(page, ".entry h3") == ["A gap", "Never too many"]
    Select(find(page, "[name=kind]")).select_by_value("gap")
    assert (texts(page, ".entry h3"), texts(page, "output")) == (["A gap"], ["1 of 5 shown"])
    find(page, "[name=text]").send_keys("solver")
    assert texts(page, ".entry h3") == []


def test_a_link_opens_its_entry_even_past_a_filter(page):
    Select(find(page, "[name=kind]")).select_by_value("gap")
    page.get(f"{page.current_url}#limit")
    WebDriverWait(page, 20).until(lambda _: find(page, "#limit").get_property("open"))
    assert find(page, "#limit a.own").is_displayed()


def test_a_diagram_saves_as_svg(page, folder):
    find(page, "[id='rv/sticks'] [name=save]").click()
    saved = folder / "rv-sticks.svg"
    WebDriverWait(page, 20, 0.05).until(lambda _: saved.exists() and saved.read_bytes().endswith(b"</svg>"))
    root = ElementTree.parse(saved).getroot()
    assert root.tag == "{http://www.w3.org/2000/svg}svg" and "the RV sticks" in root.itertext()


def test_coverage_and_activity_are_in_words_too(page):
    find(page, "a[href='#coverage']").click()
    WebDriverWait(page, 20).until(lambda _: texts(page, "#coverage td.number") == ["1,234", "never"])
    assert "30,000 new, 10,000 retransmitted, NACK rate 25.0%" in find(page, ".activity summary").text
    assert len(page.find_elements("css selector", ".activity circle")) == 100


def test_2048_repetitions_are_a_handful_of_shapes(page):
    assert 5 < len(page.find_elements("css selector", "[id='collision/prach'] .item")) < 20


def test_no_text_runs_out_of_its_diagram(page):
    outside = """return [...document.querySelectorAll('.diagram text')].filter((text) => {
        const box = text.getBBox(), whole = text.ownerSVGElement.viewBox.baseVal;
        return box.x < 0 || box.x + box.width > whole.width || box.y + box.height > whole.height;
    }).map((text) => text.textContent)"""
    assert page.execute_script(outside) == []


def test_users_text_stays_text(page, folder):
    page.get((folder / "markup.html").as_uri())
    find(page, ".item.pusch").click()
    assert page.title == find(page, "h1").text == find(page, ".entry h3").text == SHOWN
    assert f"pdu {SHOWN}" in texts(page, ".fields tr")
    assert page.find_elements("css selector", "img") == []
    Select(find(page, "[name=mode]")).select_by_index(1)
    assert texts(page, "output") == ["2 of 2 shown"]
