"""The report in a real browser."""

import shutil
from xml.etree import ElementTree

import pytest
from conftest import ROOT
from playwright.sync_api import sync_playwright

BOTH = "solver = [{ method = 'model-free' }, { method = 'gc' }]\n"
LONG_NAME = "W" * 90 + "<b>模型.json"
SWEEPS = {
    "quickstart": (ROOT / "sweeps/quickstart.toml").read_text(),
    "tuned": """instances = 20
        tuning_instances = 5
        problem = { family = 'lqr', states = [2, 3, 4], ell = [0.01, 0.1] }
        stop = { target = 'cost', tolerance = 0.1, relative = true, max_evaluations = 2000 }
        claim = [{ kind = 'speedup', above = 1 }]
        solver = [
            { method = 'model-free', tune = ['eta_max'], eta_max = [0.01, 1] },
            { method = 'gc', search = 'warm', tune = ['gamma'], gamma = [0.1, 0.6] },
        ]""",
    "one cell": "problem = { family = 'quadratic' }\nsolver = [{ method = 'gc' }]",
    "no run converges": BOTH
    + """instances = 10
        problem = { family = 'quadratic', dimension = [2, 4], l_r = [0.1, 1] }
        stop = { max_evaluations = 1 }
        claim = [{ kind = 'speedup', above = 1 }]""",
    "nothing to do": BOTH + "problem = { family = 'quadratic', l_r = 0, dimension = [1, 2, 3] }",
    "500 cells": """instances = 10
        problem = { family = 'quadratic' }
        [[solver]]
        method = 'model-free'
        [[solver]]
        method = 'gc'
        gamma = { from = 0.05, to = 0.95, points = 20 }
        eta_min = { from = 1e-9, to = 1, points = 25, scale = 'log' }""",
    "many axes": """instances = 3
        stop = { max_evaluations = 2000 }
        solver = [
            { method = 'model-free' },
            { method = 'gc', gamma = [0.3, 0.6, 0.9], eta_min = [1e-4, 0.1], beta = [0.2, 0.5] },
        ]
        [problem]
        family = 'quadratic'
        spectrum = ['wishart', 'geometric']
        gradient = ['exact', 'central']
        dimension = [1, 2, 3, 40]
        l_r = [0, 0.001, 10]""",
    "hostile names": BOTH
    + f"""name = '<script>alert(1)</script>'
        problem = {{ family = 'quadratic', file = ['{LONG_NAME}', 'p.json'] }}
        claim = [{{ name = '<img src=x>', kind = 'speedup', above = 1 }}]""",
}

FAULTS = """() => [...document.querySelectorAll('svg')].flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')].filter(text => text.textContent)
        .map(text => ({ text: text.textContent, box: text.getBoundingClientRect() }));
    const clipped = ({ box }) => box.left < frame.left || box.right > frame.right
        || box.top < frame.top || box.bottom > frame.bottom;
    const overlap = (a, b) => a.left < b.right && b.left < a.right
        && a.top < b.bottom && b.top < a.bottom;
    return labels.flatMap((label, i) => [
        ...(clipped(label) ? [`clipped: ${label.text}`] : []),
        ...labels.slice(0, i).filter(other => overlap(label.box, other.box))
            .map(other => `overlap: ${label.text} | ${other.text}`),
    ]);
})"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.mark.parametrize("name", SWEEPS)
def test_the_report_loads_offline_with_every_label_readable(lab, browser, name):
    for file in (LONG_NAME, "p.json"):
        (lab.folder / file).write_text('{"P": [[2, 1], [1, 1]], "M": 0.1, "c": 1}')
    out = lab.run(SWEEPS[name])
    lab.call("report", "out")
    page, events, requests = browser.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happening: events.append(happening))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((out / "report.html").as_uri())

    assert (events, requests) == ([], [page.url])
    assert page.locator("script, img, b").count() == 0
    assert page.locator("h2").first.inner_text() == "Verdicts"
    figures = [ElementTree.parse(path) for path in (out / "figures").glob("*.svg")]
    assert page.locator("svg").count() == len(figures) > 0
    assert page.evaluate(FAULTS) == []
    if name == "hostile names":
        assert page.locator("h1").inner_text() == "<script>alert(1)</script>"


def test_the_check_of_labels_can_fail(browser):
    page = browser.new_page()
    page.set_content('<svg width="40"><text y="20">a long label</text><text y="25">b</text></svg>')
    assert page.evaluate(FAULTS) == ["clipped: a long label", "overlap: b | a long label"]
