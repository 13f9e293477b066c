"""Where the command still finds the page of an audit."""

from crosscheck.pages.audit import audit_page

__all__ = ["audit_page"]
