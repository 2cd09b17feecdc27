"""What a planner does in the browser."""

import pytest

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
at_desk_and_phone = pytest.mark.parametrize("screen", [{}, PHONE], ids=["desk", "phone"])


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def fill(page, **values):
    for name, value in values.items():
        page.locator(f"dialog input[name={name}]").fill(str(value))


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def markup(page):
    """The elements that only a name or a file's text could have made."""
    return page.locator("main script, main img, main u, main i:not(:empty), main :is(a, bdi) b").count()
