"""Reports, as files and in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from simrun.intervals.warnings import WARNINGS
from tests.support import ROOT, mm1

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
TRAP = "<img src=x onerror=\"document.title='ran'\"> $\\frac$ </pre>"
PROBE = """<iframe src="report.html" width="1000" onload="
const page = this.contentDocument, images = [...page.images];
document.body.textContent = JSON.stringify({
  title: page.title, text: page.body.innerText, drawn: images.map(one => one.naturalWidth > 0),
  fetched: this.contentWindow.performance.getEntriesByType('resource').map(one => one.name),
  overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth})"></iframe>"""


def kinds(folder):
    for path in folder.iterdir():
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
    return {path.stem.partition("-")[2] for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("ambulance_steady", {"estimates", "trials", "convergence", "drift"}),
        ("call_center", {"differences", "periods"}),
        ("sweep", {"sweep"}),
        ("ambulance_fleet", {"curves", "drift"}),
        ("input_uncertainty", {"estimates"}),
    ],
)
def test_each_kind_of_figure(simrun, tmp_path, name, figures):
    assert simrun("run", ROOT / f"configs/{name}.yaml", "--report", "--quiet").status == 0
    assert kinds(tmp_path / "results" / name / "figures") >= figures


def test_a_single_point_is_listed_and_not_drawn_as_a_curve(simrun, tmp_path):
    spec = {"model": mm1(0.5), "measures": {"soon": "cdf(wait, at=[2])"}, "estimators": {"type": "exact"}}
    assert simrun("run", "spec.yaml", "--report", spec=spec).status == 0
    assert "curves" not in kinds(tmp_path / "results/spec/figures")
    assert "81.6" in (tmp_path / "results/spec/report.html").read_text()  # 1 − 0.5 / e


@pytest.mark.parametrize("command", [["arrivals"], ["distribution", "-c", "talk"], ["series", "-c", "wait"]])
def test_the_diagnostics_of_a_fit(simrun, tmp_path, command):
    assert simrun("fit", *command, ROOT / "configs/data/synthetic_calls.csv", "--report", "fit.html").status == 0
    assert kinds(tmp_path / "fit-figures") == {"fit"}


def test_a_format_1_result_always_opens(simrun, tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format_1", tmp_path / "kept")
    assert simrun("report", folder).status == 0
    assert kinds(folder / "figures") >= {"estimates", "differences", "curves", "trials", "convergence"}


def test_what_is_no_result_is_refused(simrun, tmp_path):
    assert "no result" in simrun("report", ".").err
    for content, message in (("[", "not a simrun result"), ('{"format": 99}', "newer simrun")):
        (tmp_path / "result.json").write_text(content)
        assert message in simrun("report", ".").err


@pytest.mark.skipif(not BROWSER, reason="no Chromium is on the PATH")
def test_in_a_browser_the_figures_draw_offline_and_text_stays_text(simrun, tmp_path):
    spec = {"description": TRAP, "model": mm1(0.95), "measures": {TRAP: "mean(wait)"}}
    spec |= {"scenarios": {"a": {}, TRAP: {"servers": 2}}, "estimators": {"type": "auto", "steps": 2000}}
    assert simrun("run", "spec.yaml", "--report", spec=spec).status == 0
    shutil.copy(tmp_path / "results/spec/report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [BROWSER, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run([*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, check=True)
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom.stdout, re.DOTALL)[1]))
    assert (seen["title"], seen["fetched"], seen["overflows"]) == ("spec", [], False)
    assert len(seen["drawn"]) >= 3 and all(seen["drawn"])
    assert all(text in seen["text"] for text in (TRAP, WARNINGS["run_too_short"].text, "simrun run spec.yaml"))
