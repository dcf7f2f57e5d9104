"""`slurry-twin users`: who may sign in."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from twin.cli import flags
from twin.service import DEFAULT_DATA_FOLDER

if TYPE_CHECKING:
    from twin.service.auth.users import Users


Role = Literal["viewer", "operator", "engineer"]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The user's name.")]
Label = Annotated[str, typer.Option(help="Tells a user's tokens apart.")]
FromStdin = Annotated[bool, typer.Option("--password-stdin", help="Read the password from standard input.")]
_LOCKED = "Sign-in stays on, so nobody can sign in: run `users add`, or `users off` to open the service."

users = typer.Typer(no_args_is_help=True, help="Manage who may sign in. Changes need no restart.")


def _users(data: Path) -> "Users":
    from twin.service.auth.users import Users

    return Users(data)


def _password(from_stdin: bool) -> str:
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))


@users.command()
def add(
    name: Name,
    role: Annotated[Role, typer.Option(help="Viewers read, operators handle alarms, engineers do all.")],
    data: flags.Data = DEFAULT_DATA_FOLDER,
    password_stdin: FromStdin = False,
    no_password: Annotated[bool, typer.Option("--no-password", help="For a program: tokens only.")] = False,
) -> None:
    """Add a user. The first one turns sign-in on."""
    _users(data).add(name, role, None if no_password else _password(password_stdin))
    print(f"Added {name} as {role} in {data.resolve()}")


@users.command("list")
def list_users(data: flags.Data = DEFAULT_DATA_FOLDER) -> None:
    """List the users, their roles and the labels of their tokens."""
    found = _users(data).read().values()
    width = max((len(user.name) for user in found), default=0)
    for user in found:
        means = ["password"] * bool(user.password_hash) + [f"token {label}" for label in user.tokens]
        print(f"{user.name:{width}}  {user.role:8}  {', '.join(means) or 'no password or token'}")
    if not found:
        state = f". {_LOCKED}" if _users(data).is_marked_on() else ", so sign-in is off."
        print(f"There are no users in {data.resolve()}{state}")


@users.command()
def remove(name: Name, data: flags.Data = DEFAULT_DATA_FOLDER) -> None:
    """Remove a user, with all sessions and tokens."""
    _users(data).remove(name)
    print(f"Removed {name}.")
    if not _users(data).read():
        print(f"No users are left. {_LOCKED}")


@users.command()
def off(data: flags.Data = DEFAULT_DATA_FOLDER) -> None:
    """Turn sign-in off, once all users are removed."""
    _users(data).turn_off()
    print("Sign-in is off: anyone on this machine acts as an engineer, and other addresses are refused.")


@users.command()
def password(name: Name, data: flags.Data = DEFAULT_DATA_FOLDER, password_stdin: FromStdin = False) -> None:
    """Set a new password. This signs the user out everywhere."""
    user = _users(data).get(name)
    _users(data).set_password(name, _password(password_stdin))
    print(f"Changed the password of {user.name}.")


@users.command("role")
def set_role(name: Name, role: Role, data: flags.Data = DEFAULT_DATA_FOLDER) -> None:
    """Change a user's role."""
    _users(data).set_role(name, role)
    print(f"{name} is now {role}.")


@users.command()
def token(name: Name, label: Label = "api", data: flags.Data = DEFAULT_DATA_FOLDER) -> None:
    """Print a new API token with the user's role. It cannot be shown again."""
    print(_users(data).add_token(name, label))


@users.command()
def revoke(name: Name, label: Label = "api", data: flags.Data = DEFAULT_DATA_FOLDER) -> None:
    """Revoke an API token."""
    _users(data).revoke_token(name, label)
    print(f"Revoked the token {label} of {name}.")
