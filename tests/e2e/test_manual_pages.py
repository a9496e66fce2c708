"""The manual's commands, examples and links work as written."""

import re

import numpy as np
import pytest

import setilc
from tests.support import cli
from tests.support.manual import PAGES, ROOT, follow, messages
from tests.support.uno import simulated_uno

TUTORIAL, SCAN = ROOT / "docs" / "tutorial.md", ROOT / "docs" / "scan.md"
ON_THE_HOSTS_CLOCK = ROOT / "docs" / "plain-rigs.md"


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page, id=page.name, marks=[pytest.mark.realtime] * (page == ON_THE_HOSTS_CLOCK)
        )
        for page in PAGES
        if page not in (TUTORIAL, SCAN) and page.name not in ("bench.md", "heater.md")
    ],
)
def test_a_page_can_be_followed(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.realtime
def test_the_tutorial_takes_two_unknown_rigs_to_a_learned_input(tmp_path):
    with simulated_uno() as uno:
        printed = follow(TUTORIAL, tmp_path, board=uno.url)
    assert "Not validated" in printed and "Warning" not in printed
    with setilc.open_run(tmp_path / "my_stage.ilc") as stage:
        assert stage.rms_error[-1] < 1e-6 and stage.rms_error[0] > 4e-4
    with setilc.open_run(tmp_path / "short_move.ilc") as carried:
        assert carried.rms_error[0] < 2e-6
    with setilc.open_run(tmp_path / "my_uno.ilc") as uno:
        assert not uno.simulated and uno.rms_error[-1] < 5 / 1024 and uno.rms_error[0] > 0.4
    forgotten = cli.setilc("run", "my_uno.yaml", cwd=tmp_path, expect=2)
    assert "no plant to emulate" in forgotten.stderr


def test_the_scan_meets_its_flanks(tmp_path):
    follow(SCAN, tmp_path)
    with setilc.open_run(tmp_path / "piezo.ilc") as run:
        on_flanks = run[run.best_trial].e[np.abs(np.cos(2 * np.pi * 25 * run.t)) > 0.3]
        assert np.sqrt(np.mean(on_flanks**2)) < 0.01 and run.rms_error.min() > 0.1


def test_troubleshooting_quotes_real_messages():
    page, said = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8"), messages()
    quotes = re.findall("“(.*?)”", page)
    assert quotes and [quote for quote in quotes if quote not in said] == []


@pytest.mark.parametrize(
    "block",
    [
        "sh\nsetilc show --colour",
        "python\nimport setilc.nothing",
        "sh\nsetilc init\n```\n```text\nin colour",
    ],
)
def test_a_wrong_example_is_noticed(block, tmp_path):
    (page := tmp_path / "page.md").write_text(f"```{block}\n```\n")
    with pytest.raises(Exception, match=r"colour|exit status 1"):
        follow(page, tmp_path)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_is_in_the_readme():
    linked = {}
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = (page.parent / path).resolve() if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                path,
                anchor,
            )
            linked.setdefault(page, set()).add(target)
    assert linked[PAGES[0]] >= set(PAGES[1:])
