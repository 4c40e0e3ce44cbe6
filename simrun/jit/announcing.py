"""Telling the user why a first run is slow."""

from collections.abc import Callable

from numba.core import event


class _Announcer(event.Listener):
    """Speaks once, when the first function is compiled and not found in the cache."""

    say: Callable[[], None] | None = None

    def on_start(self, _: object) -> None:
        say = self.say
        self.say = None
        if say:
            say()

    def on_end(self, _: object) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def announce_compiling(say: Callable[[], None] | None) -> None:
    """Have this called once, when something is first compiled."""
    _announcer.say = say
