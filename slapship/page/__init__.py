"""The planner's page. docs/page.md describes it; the routes under /page/ are its own, and no interface."""

from slapship.page.routes import mount
