"""The CF conventions, as IOOS's checker holds a file to them."""

import pytest


def assert_cf(path, skip=()):
    runner = pytest.importorskip("compliance_checker.runner")
    runner.CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".txt")
    passed, crashed = runner.ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], 0, "strict", output_filename=str(report), skip_checks=list(skip)
    )
    assert passed and not crashed, report.read_text()
