"""From bytes to text: Unicode by its marks, and a legacy code page by the words it makes.

Statistical detectors need more text than a list of stations holds. So each code page is tried in
turn, and judged by whether its words are spelt with the letters of one language.
"""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterable, Mapping

import charset_normalizer

from railcap.scenarios.files.limits import refusal

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = ("åäöé", "æøåéô", "äöüßé", "àâçéèêëîïôùûüœ", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "áðéíóúýþæö")
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüß")
#: Code pages, the likeliest first, each with the alphabets beyond ASCII of the languages that use it.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "cp1254": ("çğıİöşüâ",),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґўјљњћђџ",),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐΰ",),
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
#: Signs that may stand inside a word, and those that stand only around one.
_JOINERS, _SIGNS = "–—’·\xa0", "‘“”„«»°€§…"
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_MOST_WORDS = 2000


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    if marked := next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None):
        return marked
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, file: str) -> str:
    return decode_together({file: data})[file]


def decode_together(files: Mapping[str, bytes]) -> dict[str, str]:
    """Decode files that belong together, so that a name is spelt alike in all of them."""
    texts = {file: text for file, data in files.items() if (text := _unicode(data, file)) is not None}
    if legacy := {file: data for file, data in files.items() if file not in texts}:
        page = _code_page(legacy, texts.values())
        texts |= {file: data.decode(page) for file, data in legacy.items()}
    return {file: unicodedata.normalize("NFC", text).rstrip("\x1a") for file, text in texts.items()}


def _unicode(data: bytes, file: str) -> str | None:
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise refusal(file, f"it begins as {encoding} but is damaged at byte {error.start}") from None
        text = None
    if b"\0" in data if text is None else "\0" in text:
        raise refusal(file, "it is not a text file")
    return text and text.replace("\ufeff", "")


def _foreign_words(text: str) -> list[str]:
    return [word for word in dict.fromkeys(_WORD.findall(text)) if not word.isascii()][:_MOST_WORDS]


def _code_page(files: Mapping[str, bytes], unicode_texts: Iterable[str]) -> str:
    file, data = next(iter(files)), b"\n".join(files.values())
    raw = [word.encode("latin-1") for word in _foreign_words(data.decode("latin-1"))]
    if mixed := next((word for word in raw if _is_utf8_word(word)), None):
        raise refusal(file, f"{mixed.decode()!r} is in UTF-8 but other text is not; save it as CSV UTF-8")
    known = {word for text in unicode_texts for word in _foreign_words(text)}
    readings = {page: [word.decode(page) for word in raw] for page in _ALPHABETS if _decodes(data, page)}
    scores = {page: _score(words, _ALPHABETS[page], known) for page, words in readings.items()}
    best = max(scores, key=scores.__getitem__)
    if scores[best][1] <= len(raw) / 2:
        return _detected(data, file, best)
    rivals = [page for page in scores if scores[page] == scores[best] and readings[page] != readings[best]]
    if rivals:
        ours, other = next((a, b) for a, b in zip(readings[best], readings[rivals[0]], strict=True) if a != b)
        log.warning(
            f"{file}: its code page is ambiguous: read {ours!r} ({best}), which could be {other!r} "
            f"({rivals[0]}). Saving it as CSV UTF-8 settles that."
        )
    return best


def _is_utf8_word(word: bytes) -> bool:
    return _decodes(word, "utf-8") and any(
        _is_spelt(word.decode(), letters) for letters in _WESTERN + _CENTRAL
    )


def _decodes(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def _score(words: list[str], alphabets: tuple[str, ...], known: set[str]) -> tuple[int, int, int]:
    """How many words the Unicode files hold too, are spelt in some language, and in the best single one."""
    spelt = [[_is_spelt(word, alphabet) for word in words] for alphabet in alphabets]
    return len(known.intersection(words)), sum(map(any, zip(*spelt, strict=True))), max(map(sum, spelt))


def _is_spelt(word: str, alphabet: str) -> bool:
    """Latin words keep some plain letters, other scripts none, and capitals do not follow small letters."""
    for part in re.split(f"[{_JOINERS}]", word.strip(_SIGNS)):
        foreign = [letter for letter in part if not letter.isascii()]
        if not foreign:
            continue
        is_latin = unicodedata.name(alphabet[0]).startswith("LATIN")
        fits_script = len(foreign) < max(3, len(part)) if is_latin else len(foreign) == len(part)
        fits_case = part.isupper() or not any(letter.isupper() for letter in part[1:] if letter in foreign)
        if not (fits_script and fits_case and set(foreign) <= set(alphabet + alphabet.upper())):
            return False
    return True


def _detected(data: bytes, file: str, fallback: str) -> str:
    """For the scripts that have no alphabet above, and for text that is mostly symbols."""
    others = ["cp932", "gb18030", "cp949", "cp950", "cp1255", "cp1256", "cp874"]
    match = charset_normalizer.from_bytes(data, cp_isolation=[fallback, *others]).best()
    page = match.encoding if match else fallback
    sample = _foreign_words(data.decode(page))[0]
    log.warning(
        f"{file}: its code page is unknown: read {sample!r} ({page}). Saving it as CSV UTF-8 settles that."
    )
    return page
