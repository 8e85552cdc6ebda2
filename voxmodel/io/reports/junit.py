"""JUnit XML, which CI servers show as a list of passed and failed checks."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from voxmodel.io.reports.markup import write_xml
from voxmodel.io.text import FilePath


class Case(NamedTuple):
    name: str
    finding: str
    failure: str | None = None  # Its type, if the case failed.


def write(suite: str, cases: Sequence[Case], warnings: Sequence[str], path: FilePath) -> None:
    failures = sum(case.failure is not None for case in cases)
    counts = {"tests": str(len(cases)), "failures": str(failures), "errors": "0"}
    root = Element("testsuites", counts)
    listed = SubElement(root, "testsuite", counts, name=suite)
    for case in cases:
        entry = SubElement(listed, "testcase", name=case.name, classname=suite)
        if case.failure is None:
            SubElement(entry, "system-out").text = case.finding
        else:
            SubElement(entry, "failure", type=case.failure, message=case.finding).text = case.finding
    if warnings:
        SubElement(listed, "system-err").text = "\n".join(warnings)
    write_xml(root, path)
