"""The page of an audit."""

from crosscheck.cli.pages import audit_page

__all__ = ["audit_page"]
