"""`slurry-twin notify`: try the notification routes."""

import time
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli import flags

notify = typer.Typer(no_args_is_help=True, help="Try the notification routes.")


@notify.command("test")
def send_test(
    plant: flags.PlantFile,
    route: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this route.")] = None,
) -> None:
    """Send a test message to each recipient of every route. Exits with 1 if any is not delivered."""
    from twin.notifications.notices import fitted
    from twin.notifications.recipients import NotDelivered, recipients_of
    from twin.notifications.sender import wording_for
    from twin.plant.loading import load_plant

    loaded = load_plant(plant)
    routes = loaded.notifications.routes
    if not routes:
        raise InputError(f"{plant}: there is no [notifications.routes.NAME] table")
    for name in route or ():
        if name not in routes:
            raise InputError(f"--route: {plant} has no route {name!r}; there are {', '.join(routes)}")
    try:
        recipients = {name: recipients_of(name, routes[name]) for name in route or routes}
    except InputError as error:
        raise InputError(f"{plant}: {error}") from None
    failed = False
    for name, of_route in recipients.items():
        for recipient in of_route:
            label = ", ".join(filter(None, [name, recipient.name]))
            try:
                recipient.send(fitted(wording_for(loaded).test(name, time.time()), recipient.room))
                print(f"{label}: sent")
            except NotDelivered as error:
                print(f"{label}: not delivered: {error}")
                failed = True
    raise typer.Exit(int(failed))
