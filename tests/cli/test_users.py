import io
import sys
from contextlib import closing

import pytest

from forebay.storage import history
from forebay.storage.journal import Journal
from forebay.storage.people import People
from sites import HEAD


@pytest.fixture
def user(forebay, tmp_path, monkeypatch):
    (tmp_path / "site.toml").write_text(HEAD)

    def run(command, *arguments, typed=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed + "\r\n"))
        return forebay("user", command, tmp_path, *arguments)

    return run


def test_a_user_from_first_password_to_removal(user, tmp_path):
    people = People(tmp_path / "data")
    assert user("list").out == "no users\n"
    assert "10 to 500" in user("add", "ann", "--role", "operator", typed="short").err
    assert user("add", "ann", "--role", "operator", typed="caf\u00e9 au lait").status == 0
    assert "exists" in user("add", "Ann", "--role", "viewer", typed="another password").err
    _, session = people.log_in("ann", "cafe\u0301 au lait")
    token = user("token", "ann", "scada").out.strip()
    assert user("list").out.split()[-3:] == ["ann", "operator", "scada"]
    kept = b"".join(each.read_bytes() for each in (tmp_path / "data").glob("*.sqlite*"))
    assert b"$argon2id$" in kept
    assert not any(secret.encode() in kept for secret in (token, session, "au lait"))
    assert people.path.stat().st_mode & 0o077 == 0

    user("role", "ann", "viewer")
    assert people.bearer_of(token).role == "viewer"
    user("password", "ann", typed="a new password")
    assert (people.bearer_of(session), people.log_in("ann", "caf\u00e9 au lait")) == (None, None)
    user("revoke", "ann", "scada")
    assert people.bearer_of(token) is None
    assert 'did you mean "ann"' in user("remove", "anne").err
    user("remove", "ann")
    assert people.log_in("ann", "a new password") is None
    with closing(Journal(tmp_path / "data", write=False)) as journal:
        acts = history.between(journal, ["Act"], 0, 1e12, 99)
    assert [each.text.split()[-1] for each in acts] == [
        "operator",
        '"scada"',
        "viewer",
        "password",
        "revoked",
        "removed",
    ]
