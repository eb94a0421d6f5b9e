"""forebay user"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from forebay.cli.options import DataFolder, SitePath, data_folder
from forebay.errors import InputError

if TYPE_CHECKING:
    from forebay.storage.people import People

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Manage people and API tokens.")

Role = Literal["viewer", "operator", "engineer"]
Name = Annotated[str, typer.Argument(help="The user's name.")]
Label = Annotated[str, typer.Argument(help="What the token is for, such as scada.")]


def _password() -> str:
    """Never an option, which others could read in the list of processes."""
    import getpass

    if not sys.stdin.isatty():
        return sys.stdin.readline(2000).rstrip("\r\n")
    if (password := getpass.getpass("Password: ")) != getpass.getpass("Again: "):
        raise InputError("the two passwords differ; try again")
    return password


@contextmanager
def _changing(site: Path, data: Path | None, name: str, what: str) -> Iterator["People"]:
    """Each change goes into the audit trail."""
    import getpass
    import secrets

    from forebay.config.loading import load_site
    from forebay.operator.inbox import hand_in
    from forebay.operator.site_clock import clock_of
    from forebay.records import Action
    from forebay.storage.people import People

    site_file, folder = load_site(site), data_folder(data, site)
    yield People(folder)
    who = f"{getpass.getuser()} at the command line"
    action = Action(
        secrets.token_hex(8), clock_of(site_file.site).now_s(), who, "account", name, word=what
    )
    hand_in(site_file, folder, [action], lambda done: None)
    print(f"{name}: {what}", file=sys.stderr)


@app.command()
def add(
    site: SitePath,
    name: Name,
    role: Annotated[Role, typer.Option(help="What they may do.")],
    data: DataFolder = None,
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    with _changing(site, data, name, f"added as {role}") as people:
        people.add(name, role, _password())


@app.command()
def password(site: SitePath, name: Name, data: DataFolder = None) -> None:
    """Set a new password, and end the user's sessions."""
    with _changing(site, data, name, "has a new password") as people:
        people.set_password(people.named(name), _password())


@app.command()
def role(site: SitePath, name: Name, role: Role, data: DataFolder = None) -> None:
    """Change what a user may do."""
    with _changing(site, data, name, f"has the role {role}") as people:
        people.set_role(name, role)


@app.command()
def remove(site: SitePath, name: Name, data: DataFolder = None) -> None:
    """Remove a user, with their sessions and tokens."""
    with _changing(site, data, name, "removed") as people:
        people.remove(name)


@app.command()
def token(site: SitePath, name: Name, label: Label, data: DataFolder = None) -> None:
    """Print a new API token, which acts as this user. It is shown only once."""
    with _changing(site, data, name, f'has a new token, "{label}"') as people:
        print(people.new_token(name, label))


@app.command()
def revoke(site: SitePath, name: Name, label: Label, data: DataFolder = None) -> None:
    """End an API token."""
    with _changing(site, data, name, f'token "{label}" revoked') as people:
        people.revoke(name, label)


@app.command("list")
def list_users(site: SitePath, data: DataFolder = None) -> None:
    """List the users, their roles and their tokens."""
    from forebay.cli.explanation import aligned
    from forebay.storage.people import People

    if not site.exists():
        raise InputError(f"{site}: there is no such file; check the name and folder")
    everyone = People(data_folder(data, site)).everyone()
    rows = [[*person, ", ".join(labels)] for person, labels in everyone.items()]
    print(*(aligned([["name", "role", "tokens"], *rows]) if rows else ["no users"]), sep="\n")
