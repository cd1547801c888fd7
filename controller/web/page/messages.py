"""Puts the program's own messages into the page's language, sentence by sentence.

Refusals and warnings are made, sent and stored in English, by code that knows of no page. A table
gives each sentence's pattern and its translation; a sentence that it lacks stays as it is.
"""

import functools
import re
import tomllib
from collections.abc import Callable
from pathlib import Path

# A full stop inside `quotes` is someone's text, and ends nothing.
_SENTENCE = re.compile(r"(?=\S)((?:`[^`\n]*`|.)+?)([.?:]?$|[.?](?= ))", re.MULTILINE)
_NUMBER = re.compile(r"[-+]?\d+\.\d+")
_PLACE = re.compile(r"\{(\d)(?::(raw|of))?\}")
_DEEPEST = 8


@functools.cache
def catalogue(language: str) -> dict[str, str]:
    path = Path(__file__).with_name(f"messages_{language}.toml")
    return tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


class Translator:
    def __init__(
        self, language: str, decimal: Callable[[str], str], genitive: Callable[[str], str]
    ) -> None:
        self._patterns, self._decimal, self._genitive = _patterns(language), decimal, genitive

    def __call__(self, message: str) -> str:
        if not self._patterns:
            return message
        return _SENTENCE.sub(lambda found: self._phrase(found[1], 0) + found[2], message)

    def _phrase(self, text: str, depth: int) -> str:
        if _NUMBER.fullmatch(text):
            return self._decimal(text)
        if depth > _DEEPEST:
            return text
        for pattern, words in self._patterns:
            if found := pattern.fullmatch(text):
                return self._filled(words, found.groups(), depth + 1)
        return text

    def _filled(self, words: str, fields: tuple[str, ...], depth: int) -> str:
        def fill(place: re.Match[str]) -> str:
            field, form = fields[int(place[1])], place[2]
            if form == "of":
                return self._genitive(field)
            return field if form == "raw" else self._phrase(field, depth)

        return _PLACE.sub(fill, words)


@functools.cache
def _patterns(language: str) -> list[tuple[re.Pattern[str], str]]:
    """Those with the most words of their own come first, so that a sentence beats its parts."""
    entries = sorted(catalogue(language).items(), key=lambda e: -len(e[0].replace("{}", "")))
    return [(_pattern(english), words) for english, words in entries]


def _pattern(english: str) -> re.Pattern[str]:
    pattern, *rest = map(re.escape, english.split("{}"))
    for place, piece in enumerate(rest, 1):
        # A colon sets off where a thing is wrong, so only a quotation or the end may span one.
        field = "." if not piece or piece.startswith("`") else "(?:(?!: ).)"
        # Atomic groups keep the time linear, whatever an operator has typed.
        pattern += f"(?>({field}*?){piece}{'$' * (place == len(rest))})"
    return re.compile(pattern)
