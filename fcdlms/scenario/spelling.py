"""Suggestions for a name that is unknown.

Only a slip of the keyboard gets one. A name that merely looks alike, as "rls" and "lms" do, means
something else, and whoever followed the suggestion would run another experiment.
"""

import re
from collections.abc import Collection


def nearest(word: str, options: Collection[str]) -> str:
    """A sentence that suggests the option that `word` misspells, or else lists them all."""
    meant = [option for option in options if _misspells(word, option)]
    if not meant:
        longer = sorted((option for option in options if _abbreviates(word, option)), key=len)
        meant = longer[:1] if all(option.startswith(longer[0]) for option in longer) else []
    return (
        f'Did you mean "{meant[0]}"?' if len(meant) == 1 else f"Use one of: {', '.join(options)}."
    )


def _misspells(word: str, option: str) -> bool:
    typed, known = _letters(word), _letters(option)
    if abs(len(typed) - len(known)) > 2:
        return False
    doubled = (known[: place + 1] + known[place:] for place in range(len(known)))
    if typed == known or typed in doubled:
        return True
    if _numbers_and_unit(word) != _numbers_and_unit(option):
        return False
    is_acronym = len(known) <= 3 or not re.search("[aeiou]", known)
    if is_acronym:  # one letter more or less names another algorithm
        return sorted(typed) == sorted(known) and _slips(typed, known, 1)
    return _slips(typed, known, 1 if len(known) < 9 else 2)


def _abbreviates(word: str, option: str) -> bool:
    typed = _letters(word)
    same_numbers = re.findall(r"\d+", word) == re.findall(r"\d+", option)
    return len(typed) > 3 and same_numbers and _letters(option).startswith(typed)


def _letters(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name.lower())


def _numbers_and_unit(name: str) -> list[str]:
    """The digits in a name, and an ending such as the ms of delay_ms."""
    return re.findall(r"\d+\w?$|\d+|(?<=[_-])\w\w?$", name.lower())


def _slips(typed: str, known: str, most: int) -> bool:
    """Whether at most so many letters are added, left out, mistyped or swapped with the next."""
    while typed and typed[0] == known[:1]:
        typed, known = typed[1:], known[1:]
    if typed == known or not most:
        return typed == known
    mended = [(typed[1:], known), (typed, known[1:]), (typed[1:], known[1:])]
    if typed[:2] == known[:2][::-1]:
        mended.append((typed[2:], known[2:]))
    return any(_slips(*rest, most - 1) for rest in mended)
