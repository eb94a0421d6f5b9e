"""Who may log in. It is kept apart from the journal, which must hold no secret."""

import hashlib
import re
import secrets
import sqlite3
import time
import unicodedata
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from forebay.errors import InputError, suggest

Role = Literal["viewer", "operator", "engineer"]
ROLES: tuple[Role, ...] = get_args(Role)
PEOPLE_NAME = "people.sqlite"
SESSION_S = 14 * 3600.0  # a long shift
SHORTEST, LONGEST = 10, 500  # a password

_FORMAT = 1
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS people (
    name TEXT PRIMARY KEY COLLATE NOCASE, role TEXT NOT NULL, hash TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS tokens (
    digest TEXT PRIMARY KEY, name TEXT NOT NULL COLLATE NOCASE, label TEXT, expires_s REAL,
    UNIQUE (name, label));
PRAGMA user_version = {_FORMAT};
"""
_hasher = PasswordHasher()


class Person(NamedTuple):
    name: str
    role: Role

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def _digest(token: str) -> str:
    """A token is random and long, so it needs no slow hash."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _typed(text: str) -> str:
    """The same, whichever keyboard it came from."""
    return unicodedata.normalize("NFKC", text.encode(errors="replace").decode())


def _hashed(password: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(f"a password has {SHORTEST} to {LONGEST} characters; choose another")
    return _hasher.hash(_typed(password))


@cache
def _decoy() -> str:
    return _hasher.hash(secrets.token_hex())


class People:
    """Every call reads the file, so a change holds at once for a running service."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / PEOPLE_NAME
        self._unsaved: dict[str, tuple[str, str, float]] = {}  # sessions, while the disk is full

    @contextmanager
    def _opened(self, create: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            if create:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self.path.touch(mode=0o600)
            with closing(sqlite3.connect(self.path if self.path.exists() else ":memory:")) as db:
                if (found := db.execute("PRAGMA user_version").fetchone()[0]) > _FORMAT:
                    raise InputError(f"{self.path}: is in format {found}; upgrade Forebay")
                if not found:
                    db.executescript(_SCHEMA)
                with db:
                    yield db
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{self.path}: cannot be used ({error}); run as the service's user"
            ) from None

    def everyone(self) -> dict[Person, list[str]]:
        """With the labels of their tokens."""
        labels = "SELECT label FROM tokens WHERE name = ? AND label IS NOT NULL ORDER BY label"
        with self._opened() as db:
            people = db.execute("SELECT name, role FROM people ORDER BY name").fetchall()
            return {Person(*e): [label for (label,) in db.execute(labels, e[:1])] for e in people}

    def named(self, name: str) -> str:
        names = {each.name.lower(): each.name for each in self.everyone()}
        if (name := _typed(name)).lower() not in names:
            raise InputError(f'there is no user "{name}"; {suggest(name, names.values())}')
        return names[name.lower()]

    def add(self, name: str, role: Role, password: str) -> None:
        if not re.fullmatch(r"\w[\w.@-]{0,63}", name := _typed(name)) or name.lower() == "forebay":
            raise InputError(
                'a user\'s name is up to 64 letters, digits or "._@-", and not Forebay'
            )
        row = name, role, _hashed(password)
        with self._opened(create=True) as db:
            if not db.execute("INSERT OR IGNORE INTO people VALUES (?, ?, ?)", row).rowcount:
                raise InputError(
                    f'"{name}" exists; use "forebay user password" or "forebay user role"'
                )

    def set_password(self, name: str, password: str) -> None:
        name, hashed = self.named(name), _hashed(password)
        with self._opened() as db:
            db.execute("UPDATE people SET hash = ? WHERE name = ?", (hashed, name))
            db.execute("DELETE FROM tokens WHERE name = ? AND label IS NULL", (name,))

    def set_role(self, name: str, role: Role) -> None:
        name = self.named(name)
        with self._opened() as db:
            db.execute("UPDATE people SET role = ? WHERE name = ?", (role, name))

    def remove(self, name: str) -> None:
        name = self.named(name)
        with self._opened() as db:
            db.execute("DELETE FROM people WHERE name = ?", (name,))
            db.execute("DELETE FROM tokens WHERE name = ?", (name,))

    def new_token(self, name: str, label: str) -> str:
        if not re.fullmatch(r"[\w.-]{1,64}", label):
            raise InputError('a label is up to 64 letters, digits, "-", "_" or "."')
        row = _digest(token := f"fb_{secrets.token_urlsafe(32)}"), self.named(name), label
        with self._opened() as db:
            if not db.execute("INSERT OR IGNORE INTO tokens VALUES (?, ?, ?, NULL)", row).rowcount:
                raise InputError(f'{name} has a token "{label}"; revoke it, or give another label')
        return token

    def revoke(self, name: str, label: str) -> None:
        row = self.named(name), label
        with self._opened() as db:
            if not db.execute("DELETE FROM tokens WHERE name = ? AND label = ?", row).rowcount:
                raise InputError(f'{name} has no token "{label}"; "forebay user list" shows them')

    def log_in(self, name: str, password: str) -> tuple[Person, str] | None:
        """With a session's token. A name that nobody has takes as long as a wrong password."""
        with self._opened() as db:
            found = db.execute("SELECT * FROM people WHERE name = ?", (_typed(name),)).fetchone()
        try:
            _hasher.verify(found[2] if found else _decoy(), _typed(password))
        except (VerificationError, InvalidHashError):
            return None
        digest, until_s = _digest(token := secrets.token_urlsafe(32)), time.time() + SESSION_S
        try:
            with self._opened() as db:
                db.execute("DELETE FROM tokens WHERE expires_s < ?", (time.time(),))
                db.execute("INSERT INTO tokens VALUES (?, ?, NULL, ?)", (digest, found[0], until_s))
        except InputError:  # somebody must still be able to stop the gates
            self._unsaved[digest] = found[0], found[2], until_s
        return Person(*found[:2]), token

    def log_out(self, token: str) -> None:
        self._unsaved.pop(_digest(token), None)
        with suppress(InputError), self._opened() as db:
            db.execute("DELETE FROM tokens WHERE digest = ? AND label IS NULL", (_digest(token),))

    def bearer_of(self, token: str) -> Person | None:
        digest, now_s = _digest(token), time.time()
        name, hashed, until_s = self._unsaved.get(digest, (None, None, 0.0))
        with self._opened() as db:
            found = db.execute(
                "SELECT name, role FROM people WHERE (name = ? AND hash = ? AND ?) OR name IN "
                "(SELECT name FROM tokens WHERE digest = ? AND coalesce(expires_s > ?, 1))",
                (name, hashed, until_s > now_s, digest, now_s),
            ).fetchone()
        return Person(*found) if found else None
