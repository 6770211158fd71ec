"""Tolerances and ranges as datasheets print them. Most are valid arithmetic too, and must never be read as that."""

import re
from fractions import Fraction
from typing import Any

from ..graph import at_key, brief
from ..reading import plain

# These patterns take text in which `_simplified` has left single spaces.
_SIZE = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_NUMBER = rf"[-+]?{_SIZE}"
_EITHER_WAY = re.compile(r"±|∓|\\pm|\+-|-\+|\+ ?/ ?-|- ?/ ?\+")
_UNEVEN = re.compile(
    r"(?P<nominal>.*?[^-+*/^(\[ ])(?<![\d.][eE])"
    rf" ?(?:(?P<open>[(\[]) ?)?(?P<first>[-+]{_SIZE}| 0) ?(?P<first_unit>%)?"
    rf" ?[/,] ?(?P<second>[-+]{_SIZE}|0) ?(?P<unit>%)?(?(open) ?[)\]])"
)
_STEP = rf"(?:[-+] ?{_SIZE}|0)"
_FRACTION = rf"{_SIZE}(?:/{_SIZE})?"
_AFTER_A_NUMBER = r"(?:(?<=[\d.)π])|(?<=pi))"
# What marks a tolerance anywhere in a text. Programs write sums such as s^2+-3*s, so beside names the spaces count.
_AMONG_NAMES = re.compile(rf"\S \(?[-+]{_FRACTION} ?/ ?[-+]{_SIZE}|{_AFTER_A_NUMBER} (?:\+-|-\+) {_SIZE}")
_IN_A_MATRIX = re.compile(rf"\d (?:\+{_SIZE}/-|-{_SIZE}/\+){_SIZE}")
_ACROSS_A_SLASH = re.compile(rf"{_AFTER_A_NUMBER} ?[(\[]? ?[-+] ?{_FRACTION} ?/ ?[-+] ?{_SIZE}")
_AMONG_NUMBERS = re.compile(
    "|".join(
        (
            rf"(?:^|{_AFTER_A_NUMBER} ?[(\[]? ?)(?:\+-|-\+) ?{_SIZE}",  # 2*(1 +-0.1)
            rf"^(?:\+{_SIZE} ?/ ?-|-{_SIZE} ?/ ?\+)",  # -40/+85
            r"(?<![\w.^])(?:\d++\.?\d*+|\.\d++) ?\([\d.]++\)",  # 2.00(5), as physicists write it
            rf" \+{_SIZE} -{_SIZE}| -{_SIZE} \+{_SIZE}",  # 2*pi +0.5 -1.2
        )
    )
)
_HAS_A_NAME = re.compile(r"(?<![\w.])(?!(?:pi|π|sqrt)\b)[^\W\d]|\d(?![eE][-+]?\d|pi\b|π)[^\W\d]")
# These are tolerances only where they are the whole text.
_LOOK_ALIKES = re.compile(
    "|".join(
        (
            rf"{_NUMBER} ?[(\[]? ?(?:\+{_SIZE} ?-{_SIZE}|-{_SIZE} ?\+{_SIZE}) ?[)\]]?",  # 2+0.5-1.2
            rf"{_NUMBER} [(\[]?(?:[-+]{_SIZE} ?){{1,2}}[)\]]?",  # 2 +0.5, and 2 -0.1 -0.3
            rf"{_NUMBER} ?[(\[] ?[-+]{_SIZE} ?[)\]] ?[(\[] ?[-+]{_SIZE} ?[)\]]",  # 2 (+0.5)(-1.2)
            rf"{_NUMBER} ?[(\[]? ?(?:\+ -|- \+) ?{_SIZE} ?[)\]]?",  # 2 + - 0.1
            rf"{_NUMBER} \(?[-+]{_SIZE}\)? ?/ ?\([-+]{_SIZE}\)",  # 2 +0.5/(-1.2)
        )
    )
)
_PLAIN_NUMBER = re.compile(_NUMBER)
_TRIPLE = re.compile(rf"({_NUMBER}) ?/ ?({_NUMBER}) ?/ ?({_NUMBER})")
_WITH_A_RANGE = re.compile(rf"({_SIZE}) ?[(\[] ?({_SIZE}) ?- ?({_SIZE}) ?[)\]]")  # 2 (1.8-2.2)
_WIDEST_TRIPLE = 4  # of min/typical/max, as max over min. A wider one, as 1/60/1000, is a change of units
_LONGEST = 400  # characters, past which no text is copied from a datasheet


def _simplified(text: str) -> str:
    return " ".join(plain(text).replace("∕", "/").split()).rstrip("; ")


def _scalar_text(written: Any) -> str:
    """Simplified. Empty for what is too long, and for a matrix, in which spaces and signs part the entries."""
    if not isinstance(written, str) or len(written) > _LONGEST:
        return ""
    text = _simplified(written)
    return "" if re.search(r"(?:^|[^\d. ]) ?\[", text) else text


def steps_of(text: str) -> tuple[str, str] | None:
    """The step down and the step up of "+0.5/-1.2", in either order."""
    found = re.fullmatch(rf"({_STEP}) ?/ ?({_STEP})", _simplified(text))
    if not found:
        return None
    first, second = (step.replace(" ", "") for step in found.groups())
    return (first, second) if float(first) <= float(second) else (second, first)


def tolerance_of(text: str, key: str) -> dict[str, Any] | None:
    """ "2 ± 5%" or "2 +0.5/-1.2" as the table that says the same. None if it is no tolerance."""
    text = _simplified(text)
    if len(text) <= _LONGEST and (uneven := _UNEVEN.fullmatch(text)):
        if uneven["first_unit"] and not uneven["unit"] and float(uneven["second"]):
            raise at_key(key, f"{brief(text)} is ambiguous: only its first step is a percentage. Write 2 +10%/-5%")
        steps = steps_of(f"{uneven['first']}/{uneven['second']}")
        kind = "percent" if uneven["first_unit"] or uneven["unit"] else "plusminus"
        return {"nominal": uneven["nominal"], kind: steps}
    sign = _EITHER_WAY.search(text, 1)
    if not sign:
        return None
    nominal = text[: sign.start()].strip()
    size = text[sign.end() :].strip()
    if nominal.endswith(("(", "[")) and size.endswith((")", "]")):
        nominal = nominal[:-1].strip()
        size = size[:-1].strip()
    return {"nominal": nominal, "percent" if size.endswith("%") else "plusminus": size.removesuffix("%")}


def _is_min_typical_max(text: str) -> bool:
    triple = _TRIPLE.fullmatch(text)
    if not triple or any(len(word) > 20 or re.search(r"[eE][-+]?\d{3}", word) for word in triple.groups()):
        return False
    low, typical, high = map(Fraction, triple.groups())
    smaller, larger = sorted([abs(low), abs(high)])
    return low < typical < high and (low <= 0 or larger <= _WIDEST_TRIPLE * smaller)


def _is_typical_with_a_range(text: str) -> bool:
    found = _WITH_A_RANGE.fullmatch(text)
    if not found:
        return False
    typical, low, high = map(float, found.groups())
    return low <= typical <= high


def _refuse(text: str, key: str) -> None:
    raise at_key(
        key,
        f"{brief(text)} is ambiguous: a tolerance, or arithmetic? A tolerance goes under [parameters], "
        'as "2 ± 0.1" or "2 +0.5/-1.2". Write a fixed value as one number',
    )


def refuse_a_tolerance_in_disguise(text: str, key: str) -> None:
    """For a name's whole value."""
    refuse_tolerances_in_entries(text, key)
    simple = _scalar_text(text)
    is_marked = not _HAS_A_NAME.search(simple) and _AMONG_NUMBERS.search(simple)
    if is_marked or _LOOK_ALIKES.fullmatch(simple) or _is_min_typical_max(simple) or _is_typical_with_a_range(simple):
        _refuse(text, key)


def refuse_tolerances_in_entries(written: Any, key: str) -> None:
    """For coefficients, the entries of a matrix and the ends of a range, which programs often write as sums."""
    if isinstance(written, tuple | list):
        for entry in written:
            refuse_tolerances_in_entries(entry, key)
        return
    if not isinstance(written, str) or _PLAIN_NUMBER.fullmatch(written):
        return
    text = _scalar_text(written)
    is_in_matrix = not text and len(written) <= _LONGEST and _IN_A_MATRIX.search(_simplified(written))
    if is_in_matrix or _AMONG_NAMES.search(text) or (not _HAS_A_NAME.search(text) and _ACROSS_A_SLASH.search(text)):
        _refuse(written, key)
