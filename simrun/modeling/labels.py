"""What a model's settings are called for a reader: shorter than their paths, and in the user's own words."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from simrun.core.config import Entry
from simrun.core.errors import KeyPath


@dataclass(frozen=True)
class Label:
    """The words that name a setting, such as patient, triage, time, mean."""

    words: tuple[str, ...] = ()
    last_name: int = 0
    """The position of the last word that names an entry of a list. Those before it may not be needed."""

    def then(self, *words: object) -> "Label":
        """This label with more words."""
        return Label((*self.words, *map(str, words)), self.last_name)

    def then_named(self, name: str) -> "Label":
        """This label with the name of an entry of a list, such as a step."""
        return Label((*self.words, name), len(self.words))

    @property
    def full(self) -> str:
        """All of its words."""
        return ".".join(self.words)

    @property
    def short(self) -> str:
        """Its words from the last name on."""
        return ".".join(self.words[self.last_name :])


class LabelledEntry(NamedTuple):
    """A value of a model with what is declared of it, the path that changes it, and its label."""

    entry: Entry
    path: KeyPath
    label: Label


@runtime_checkable
class LabelsEntries(Protocol):
    """A model whose fields alone do not say what each of its values means."""

    def labelled_entries(self) -> list[LabelledEntry]:
        """Its values. What lies within each is found from that value's own declaration."""
