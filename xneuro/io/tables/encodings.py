"""The text of a file, whichever encoding it was saved in."""

import codecs
from pathlib import Path

from xneuro._model.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode_text(path: Path, content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text in the encoding that it marks, else UTF-8 or UTF-16 if it is one, else `encoding`."""
    unicode_form = _find_unicode_form(content)
    try:
        return content.decode(unicode_form or "utf-8")
    except UnicodeDecodeError as error:
        if unicode_form:
            raise InputError(f"{path} is damaged, or is no text: {error}. Save it again as UTF-8.") from None

    if encoding is None:
        _refuse_mixed_encodings(path, content)
    try:
        text = content.decode(encoding or "cp1252")
    except (UnicodeDecodeError, LookupError) as error:
        raise InputError(
            f"{path} is not UTF-8, nor {encoding or 'Western European'} text ({error}). Name its code page "
            "with encoding=, or save it as UTF-8."
        ) from None

    letters = "".join(dict.fromkeys(character for character in text if not character.isascii()))
    if encoding is None and letters != "µ":
        notes.append(
            f"A table is not Unicode, and was read as Western European, with the letters {letters[:12]}. "
            "If those are wrong, name its code page with encoding=."
        )
    return text


def _find_unicode_form(content: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    # In UTF-16, every other byte of Latin text is zero.
    start = content[:200]
    if start.count(0) <= len(start) / 8:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _refuse_mixed_encodings(path: Path, content: bytes) -> None:
    text = content.decode("utf-8", "replace")
    accented = sum(not character.isascii() for character in text)
    if text.count("\ufffd") < accented / 4:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path}, line {line}: a character is not UTF-8, as the rest is. Type it again.")
