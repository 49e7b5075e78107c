import pytest


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    """Drawing would take most of these tests' time."""
    monkeypatch.setattr("geoqae.reporting.html_report._picture", lambda plot, result: "")
