"""No word of the page is missing in either language."""

import re
from pathlib import Path
from string import Formatter

import pytest

from mixer3d.controller import web
from mixer3d.controller.endings import FAULTS, fault
from mixer3d.controller.web.page.layout import TABS
from mixer3d.controller.web.page.texts import LANGUAGES, Texts, language_for, table
from mixer3d.experiments.follow.program import _Stage
from mixer3d.experiments.jobs import KINDS

ENGLISH, RUSSIAN = table("en"), table("ru")


def fields(words):
    return {name for _, name, _, _ in Formatter().parse(words) if name}


def test_the_tables_have_the_same_keys_and_fields():
    assert set(LANGUAGES) == {"en", "ru"}
    assert {key: fields(words) for key, words in ENGLISH.items()} == {
        key: fields(words) for key, words in RUSSIAN.items()
    }


def test_the_russian_table_is_in_russian():
    latin = {key for key, words in RUSSIAN.items() if not re.search("[а-яА-Я]", words)}
    assert latin == {"page.other_language", "unit.point"}


def test_every_key_that_the_page_names_is_there():
    sections = "|".join({key.split(".")[0] for key in ENGLISH})
    files = [path for path in Path(web.__file__).parent.glob("page/**/*.*") if path.is_file()]
    source = "".join(p.read_text("utf-8") for p in files if p.suffix in (".py", ".js", ".html"))
    named = set(re.findall(rf"""["']((?:{sections})\.[a-z_0-9]+)["']""", source)) - {"recipe.toml"}
    assert len(named) > 100
    named |= {f"tab.{name}" for name in TABS} | {f"kind.{name}" for name in KINDS}
    named |= {f"stage.{stage.value}" for stage in _Stage}
    assert named - set(ENGLISH) == set()


@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_is_told_in_russian_with_its_next_step(code):
    found = fault(code, "the detail", "conrod").as_fault()
    words, original = Texts("ru").fault(found)
    assert "«Сброс»" in words
    assert ("шатуна" in words) == ("{shaft}" in FAULTS[code])
    assert not re.search(r"[a-z]+ [a-z]+ [a-z]+", original), original
    assert ("the detail" in original) == ("{detail}" in FAULTS[code])


@pytest.mark.parametrize(
    ("chosen", "accepted", "language"),
    [
        (None, "ru-RU,ru;q=0.9,en", "ru"),
        ("en", "ru", "en"),
        ("../x", "de, ru", "ru"),
        (None, None, "en"),
    ],
)
def test_the_language_is_the_chosen_one_or_the_browsers(chosen, accepted, language):
    assert language_for(chosen, accepted) == language
