"""An audit as JUnit XML, with one test case for each problem."""

from collections import Counter
from xml.etree import ElementTree as ET

from crosscheck.output.text import printable
from crosscheck.report.audit import Report
from crosscheck.report.audit_text import summary
from crosscheck.report.counterexample import describe

# An inconclusive audit is an error and not a skip, since CI servers show a skip as green.
_TAGS = {"fail": "failure", "inconclusive": "error"}


def junit(report: Report) -> str:
    """Return the XML document."""
    verdicts = Counter(result.verdict for result in report.problems)
    counts = {
        "name": "crosscheck",
        "tests": str(len(report.problems)),
        "failures": str(verdicts["fail"]),
        "errors": str(verdicts["inconclusive"]),
    }
    root = ET.Element("testsuites", counts)
    suite = ET.SubElement(root, "testsuite", counts, skipped="0")
    for result in report.problems:
        test = ET.SubElement(
            suite, "testcase", classname="crosscheck", name=printable(result.problem)
        )
        if tag := _TAGS.get(result.verdict):
            fault = ET.SubElement(test, tag, message=printable(result.reason), type=result.verdict)
            fault.text = describe(result)
        output = [f"{result.cases:,} cases", *result.notes]
        for warning in result.warnings:
            output += [f"warning ({warning.kind}): {warning.message}", f"  {warning.instance!r}"]
        ET.SubElement(test, "system-out").text = "\n".join(map(printable, output))
    ET.SubElement(suite, "system-out").text = summary(report)
    ET.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ET.tostring(root, encoding="unicode")}\n'
