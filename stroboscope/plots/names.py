"""Names of states and parameters as a paper would set them."""

import re
import unicodedata

from ..inputs import spelling

# The letters that TeX has a command for; the others look like Latin ones.
_GREEK = re.compile(
    "alpha|beta|(var)?(epsilon|theta|rho|phi)|zeta|eta|iota|kappa|mu|nu|tau|chi"
    "|[Gg]amma|[Dd]elta|Theta|[Ll]ambda|[Xx]i|[Pp]i|[Ss]igma|[Uu]psilon|Phi|[Pp]si|[Oo]mega"
)
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_?([0-9]+)|_([^\W_]+))?")


def symbol(name: str) -> str:
    """`name` as text for matplotlib: "beta1" becomes a Greek letter with a subscript."""
    parts = _SUBSCRIPTED.fullmatch(spelling(name))
    letter = _letter(parts[1]) if parts else None
    if parts is None or letter is None:
        return literal(name)
    index = parts[2] or parts[3]
    if index is None:
        return f"${letter}$"
    if not (index.isascii() or _letter(index)):
        return literal(name)
    lowered = _letter(index) or (index if index.isdigit() else rf"\mathrm{{{index}}}")
    return f"${letter}_{{{lowered}}}$"


def title_of(function: object) -> str:
    """A user's function as an axis label: its name in words, or nothing for a lambda."""
    name = getattr(function, "__name__", "")
    return name.replace("_", " ").strip() if name.isidentifier() else ""


def literal(text: str) -> str:
    """`text` with its dollar signs kept from starting a formula."""
    return text.replace("$", r"\$")


def _letter(word: str) -> str | None:
    """One Latin or Greek letter in TeX, or `None` if `word` is no such letter."""
    if len(word) == 1 and word.isascii():
        return word
    if len(word) == 1:
        # Unicode spells lambda without the b.
        title = unicodedata.name(word, "").replace("LAMDA", "LAMBDA")
        word = title.removeprefix("GREEK SMALL LETTER ").lower()
        word = word.removeprefix("greek capital letter ").title() if "CAPITAL" in title else word
    return rf"\{word}" if _GREEK.fullmatch(word) else None
