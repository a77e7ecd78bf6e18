"""The HTML report, opened and printed in Chromium."""

import os
import re

import polars as pl
from reports.report_tools import ODD, Page, oddly_named, program, run

import lifemodel as lm

QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# The report forbids scripts of its own, so a page around it takes the measurements, at the width of an A4 page.
FRAME = """<!doctype html><meta charset="utf-8"><dl><dt>title</dt><dd></dd><dt>pictures</dt><dd></dd>
<dt>too wide</dt><dd></dd></dl>
<iframe src="report.html" scrolling="no" style="width: 180mm; border: 0"></iframe><script>
onload = () => {
  const page = frames[0].document, all = (tag) => [...page.querySelectorAll(tag)];
  for (const rule of page.styleSheets[0].cssRules) {
    if (rule.media) rule.media.mediaText = rule.media.mediaText == "print" ? "all" : "not all";
  }
  const width = page.querySelector("main").getBoundingClientRect().right;
  [
    page.title,
    all("img").map((image) => image.naturalWidth > 100).join(),
    all("table, dd, img").filter((x) => x.getBoundingClientRect().right > width + 1).length,
  ].forEach((value, i) => { document.querySelectorAll("dd")[i].textContent = value; });
};
</script>"""


def chromium(folder, *words):
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    browser = program("chromium", "chromium-browser", "google-chrome")
    return run(browser, *QUIET.split(), *root, f"--user-data-dir={folder / 'profile'}", *words)


def test_pictures_show_and_the_widest_tables_fit_the_page(tmp_path):
    policies = pl.DataFrame({"product": ["mixte", "odd"], "age": 50, "term": 10, "capital": 1e7, "count": 1e5})
    odd = oddly_named()
    book = lm.value({"odd": odd}, policies, basis={"odd": odd.basis, "mixte": "vie-rachat"}, present_values=True)
    lm.report(book, tmp_path / "report.html", language="fr")
    (tmp_path / "frame.html").write_text(FRAME, encoding="utf-8")
    seen = Page(chromium(tmp_path, "--allow-file-access-from-files", "--dump-dom", (tmp_path / "frame.html").as_uri()))
    assert seen.facts["title"].endswith("Évaluation d'un portefeuille")
    assert (seen.facts["pictures"], seen.facts["too wide"]) == ("true,true,true,true", "0")


def test_it_prints_on_a4_and_runs_no_users_text(tmp_path):
    report, printed = tmp_path / "report.html", tmp_path / "report.pdf"
    lm.report(lm.issue(oddly_named(), age=40), report)
    seen = Page(chromium(tmp_path, f"--print-to-pdf={printed}", "--dump-dom", report.as_uri()))
    assert f"{ODD} – Contract" in seen.text and "script" not in dict(seen.tags)
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", printed.read_bytes())
    assert 2 <= len(sizes) <= 4
    assert {(round(float(width)), round(float(height))) for width, height in sizes} == {(595, 842)}
