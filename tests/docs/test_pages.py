"""The commands of the README, the tutorial and the how-tos, each page as one sequence."""

import sys

import pytest
from follow import PAGES, follow

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the commands are for sh")


@pytest.mark.system
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_can_be_followed_and_makes_its_pictures(page, tmp_path):
    pictures = follow(page, tmp_path)
    assert pictures
    for place, made in pictures.items():
        assert place.is_file()
        assert made.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("blocks", "complaint"),
    [
        ("```sh\nfalse\necho fine\n```", "false"),
        ("```sh\necho -38 dB agrees\n```\n```text\n-39 dB ... agrees\n```", "The page shows"),
    ],
)
def test_a_broken_example_fails(blocks, complaint, tmp_path):
    (tmp_path / "page.md").write_text(blocks)
    with pytest.raises(AssertionError, match=complaint):
        follow(tmp_path / "page.md", tmp_path)
