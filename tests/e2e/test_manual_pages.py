"""The manual's commands, examples and links work as written."""

import re

import pytest

import setilc
from tests.support.manual import PAGES, ROOT, follow
from tests.support.uno import simulated_uno

TUTORIAL = ROOT / "docs" / "tutorial.md"
ON_THE_HOSTS_CLOCK = ROOT / "docs" / "plain-rigs.md"


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page, id=page.name, marks=[pytest.mark.realtime] * (page == ON_THE_HOSTS_CLOCK)
        )
        for page in PAGES
        if page != TUTORIAL
    ],
)
def test_a_page_can_be_followed(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.realtime
def test_the_tutorial_takes_two_unknown_rigs_to_a_learned_input(tmp_path):
    with simulated_uno() as uno:
        printed = follow(TUTORIAL, tmp_path, board=uno.url)
    assert printed.count("A stable model") == printed.count("Passed.") == 2
    assert "Warning" not in printed
    with setilc.open_run(tmp_path / "my_stage.ilc") as stage:
        assert stage.rms_error[-1] < min(1e-6, 0.01 * stage.rms_error[0])
    with setilc.open_run(tmp_path / "my_uno.ilc") as uno:
        assert uno.rms_error[-1] < 0.1 * uno.rms_error[0]


@pytest.mark.parametrize("block", ["sh\nsetilc show --colour", "python\nimport setilc.nothing"])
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
