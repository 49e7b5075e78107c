"""No way round consent, no option ignored, and no credential kept."""

from pathlib import Path

import pytest

import geoqae as gq
from support import coin

LADDER = gq.Schedule([0, 1, 2, 4], [100] * 4)


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr("geoqae.reporting.html_report._picture", lambda plot, result: "")


def run(backends, out="run", **options):
    return gq.estimate(coin(0.3), backends, schedule=LADDER, seed=1, out=out, **options)


def cut(folder="run"):
    journal = Path(folder, "journal.jsonl")
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:4]))


@pytest.mark.parametrize("option", ["api_key", "token", "PASSWORD"])
def test_a_credential_is_used_but_never_shown_or_stored(option, capsys, monkeypatch):
    given = []
    monkeypatch.setattr("geoqae.backends.registry._registered", {})
    gq.register_backend("acme", lambda device, **own: given.append(own) or gq.backend("model"))
    spec = f"acme:one,{option}=s3cret"
    result = run(spec)
    files = "".join(path.read_text() for path in Path("run").iterdir())
    assert given == [{option: "s3cret"}]
    assert "s3cret" not in files + str(result) + str(capsys.readouterr())
    cut()
    with pytest.raises(gq.InputError, match=f"--backend 'acme:one,{option}=<hidden>'"):
        gq.resume("run")
    assert gq.resume("run", spec).counts == result.counts
    with pytest.raises(gq.InputError) as caught:
        gq.backend(f"{spec},s3cret")
    assert "s3cret" not in str(caught.value)
