"""The figures in the README and on the results page are those of the committed board.

`python tools/figures.py` renews them.
"""

import re

from figures import PAGES, fill_page, list_figures


def test_the_pages_hold_the_figures_of_the_committed_board():
    figures, texts = list_figures(), [page.read_text("utf-8") for page in PAGES]
    assert sorted(re.findall(r"<!-- figures: (\w+) -->", "".join(texts))) == sorted(figures)
    assert texts == [fill_page(page, figures) for page in PAGES]
