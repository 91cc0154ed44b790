"""A pytest plugin for `make floors`: a test that stops for want of an optional package is skipped."""

import re

import pytest

ABSENT = re.compile(
    r"No module named '(torch|stable_baselines3|tensorboard|distributed|pyarrow)[\w.]*'"
    r"|needs the extra `(train|cluster)`"
)


def skip_if_a_package_is_absent(report):
    errors = "\n".join(line for line in report.longreprtext.splitlines() if line.startswith("E "))
    if report.failed and (found := ABSENT.search(errors)):
        report.outcome, report.longrepr = "skipped", (report.fspath, 0, found[0])
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skip_if_a_package_is_absent((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skip_if_a_package_is_absent((yield))
