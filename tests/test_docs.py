import re

import pytest

from tests.support.machine import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), target


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


@pytest.mark.parametrize("name", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_maps_name_files_that_exist(name):
    for path in re.findall(r"`([\w/]+/(?:\w+\.py)?)`", (ROOT / name).read_text()):
        assert (ROOT / path).exists() or (ROOT / "streams" / path).exists(), path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_slapship_is_installed_from_the_checkout_with_its_constraints(page):
    """It is not published, so its name would fetch nothing, or a stranger's package."""
    for arguments in re.findall(r"(?<!-env/bin/)pip install ([^`\n]*)", page.read_text()):
        assert "-c constraints.txt" in arguments and "slapship" not in arguments, arguments
