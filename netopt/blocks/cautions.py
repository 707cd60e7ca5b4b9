"""How a block says that it is being used outside its model's range."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from netopt.dual import Value

_listener: ContextVar[Callable[[Value, str], None] | None] = ContextVar("listener", default=None)


def caution(condition: Callable[[], Value], text: str) -> None:
    """Warn where `condition()` is true. It is evaluated only for results that the user will see."""
    listener = _listener.get()
    if listener:
        listener(condition(), text)


@contextmanager
def listening(listener: Callable[[Value, str], None] | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
