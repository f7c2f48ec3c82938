"""What `session` and `sessions` do."""

from typing import Any

from momp.cli import actions, terminal
from momp.cli.remote import Remote, client_of
from momp.cli.requests import Tuned
from momp.client.client import default_url
from momp_engine.errors import invalid

_LISTED = ("id", "name", "live", "k", "verdict", "problem_id")


def address(url: str | None) -> str:
    return url or default_url()


def open_one(work: actions.Work, tuned: Tuned, replace: bool, **more: Any) -> None:
    """A session that is replaced keeps its record, and goes on for a bridge that is running it."""
    assert isinstance(work.place, Remote)
    name = more["name"]
    rivals = (
        [each for each in work.place.client.list_sessions(name=name) if each.live]
        if name and more["live"]
        else []
    )
    if rivals and not replace:
        raise invalid("--name", "a live session has this name; choose another, or add --replace")
    session = work.place.open(tuned, actions.starting_front(work, tuned), **more)
    for rival in rivals:
        rival.change(name=f"{name[:180]} (replaced)")
    print(session.id)


def show_all(url: str | None, as_json: bool) -> None:
    with client_of(address(url)) as client:
        found = list(client.list_sessions())
    times = [
        at.astimezone().isoformat(" ", "seconds") if (at := each.last_step_at) else None for each in found
    ]
    if as_json:
        items = [{field: getattr(each, field) for field in _LISTED} for each in found]
        terminal.print_json(
            {"items": [item | {"last_step_at": at} for item, at in zip(items, times, strict=True)]}
        )
        return
    terminal.table(
        ["name", "live", "steps", "health", "last step", "id"],
        (
            [each.name or "-", "live" * each.live, str(each.k), each.verdict, at or "-", each.id]
            for each, at in zip(found, times, strict=True)
        ),
    )
