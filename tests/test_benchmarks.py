"""The benchmarks' page and baselines. The figures themselves are for `make bench`."""

import pytest

from benchmarks import textbook
from benchmarks.__main__ import PAGE, PARTS
from benchmarks.harness import Figure, Table, markdown, with_tables
from tests.support import field


@pytest.mark.parametrize("part", PARTS)
def test_each_part_has_a_place_of_its_own_on_the_page(part):
    page = PAGE.read_text(encoding="utf-8")
    written = with_tables(page, part, r"| \1 |")
    assert f"<!-- {part} -->\n\n| \\1 |\n\n<!-- end -->" in written
    assert written.count("<!--") == page.count("<!--") == 2 * len(PARTS)


def test_tables_come_first_and_a_missed_target_stands_out():
    results = [Figure("Time", 1234.5, at_most=30, detail="slow"), Table(["Rig"], [["arm"]])]
    assert markdown(results).splitlines() == [
        "| Rig |",
        "|---|",
        "| arm |",
        "",
        "| Figure | Measured | Target | Details |",
        "|---|---|---|---|",
        "| Time | **1,234×, missed** | ≤ 30 | slow |",
    ]


def test_the_textbook_method_learns_a_shaker_once_it_has_its_estimate():
    setting = textbook.Setting(spare_motions=1, level=1, gain=1, widening=1)
    errors = textbook.learn(field.shaker, 0, setting)
    assert errors[:7].min() > 100
    assert errors[10:].max() < 2
