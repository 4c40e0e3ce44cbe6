"""Finding the time unit in a column's name, as in Talk (s), wait_min or Minutes."""

import re

from simrun.core import units

_WORD_BREAK_IN_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
# In Agent(s), the bracket makes a plural, and does not mean seconds.
_BRACKETED_PLURAL = re.compile(r"\b(second|minute|hour|day|week|agent|call|customer|item|patient|server)\(s\)$")
_BRACKETED_AMOUNT = re.compile(r"[(\[]\s*\d[^()]*[)\]]$")  # Like Talk (100ms).
_BRACKETED_WORD = re.compile(r"[(\[]\s*(?:in )?(?P<word>[a-z]+)\.?\s*[)\]]$")
_PARTS_OF_A_DATE = ("d", "w", "h", "day", "week", "hour", "wk")
_SIGN_OF_A_DURATION = re.compile(r"time|dur|wait|talk|serv|length|stay|los|handl|delay|hold")


def unit_in_heading(heading: str) -> str | None:
    """Return the full name of the time unit that a column's name states, if it states one."""
    text = _WORD_BREAK_IN_CAMEL_CASE.sub(" ", heading).strip().lower()
    text = _BRACKETED_PLURAL.sub(r"\1s", text)
    if _BRACKETED_AMOUNT.search(text):
        return None
    bracketed = _BRACKETED_WORD.search(text)
    word = bracketed["word"] if bracketed else _last_word_if_unit(text)
    if word in units.SECONDS or word in units.MILLISECOND_SPELLINGS:
        return units.file_unit(word)
    return None


def _last_word_if_unit(text: str) -> str | None:
    """Return a heading's last word, unless the heading shows that it means something other than a unit."""
    words = re.findall(r"[a-z]+|/", text)
    if not words:
        return None
    *earlier_words, last_word = words
    if last_word in _PARTS_OF_A_DATE:
        return None
    is_plural = last_word.endswith("s") and last_word != "s"
    if not earlier_words and not is_plural:  # Minutes holds durations, but Minute is a part of a time of day.
        return None
    if last_word == "min" and not _SIGN_OF_A_DURATION.search(text):  # It may be a minimum.
        return None
    if "per" in earlier_words or "/" in earlier_words:  # It is a rate.
        return None
    return last_word
