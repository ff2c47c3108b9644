"""Guessing the Windows code page of text that is not UTF-8, often from a few agents' names."""

import re
import unicodedata

# Other code pages, read as Western European, give runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[\xa1-\xff]{4}|[£¥³¹¼¾¯ŸŽ][a-zà-ÿ]|[a-z][£¥¹¼¾¯Ÿ]|[\u0192\u02c6\u201a\u2039†‡‰]"
)
# A single East Asian character, misread as Western European, becomes a pair that matches this.
_LONE_PAIR = re.compile(r"(?<![A-Za-z])[\xb0-\xd7][\xa1-\xfe](?![A-Za-z])")
# The bytes of the common characters in Korean, Japanese, and simplified and traditional Chinese.
# The Korean range lies inside the simplified Chinese one, so text that fits both is probably
# Korean. A tie goes to the earlier entry.
_COMMON_BYTES = {
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp936": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
_SHARE_NEEDED = 2 / 3
# A common Korean syllable, split into its letters: a first consonant that is not doubled, a vowel,
# and perhaps one of the seven usual final consonants.
_USUAL_SYLLABLE = re.compile(
    "[^\u1101\u1104\u1108\u110a\u110d].[\u11a8\u11ab\u11ae\u11af\u11b7\u11b8\u11bc]?"
)
_ALPHABETS = [f"cp{page}" for page in (*range(1250, 1259), 874)]


def decoded(sample: bytes, encoding: str) -> str | None:
    try:
        return sample.decode(encoding)
    except (LookupError, ValueError):
        return None


def is_western(sample: bytes) -> bool:
    """Whether the bytes are plausible text in cp1252, the commonest code page."""
    text = decoded(sample, "cp1252")
    if text is None or _NOT_WESTERN.search(text):
        return False
    return not _LONE_PAIR.sub("", text).isascii()


def other_code_page(sample: bytes) -> str | None:
    """Guess the code page of text that does not look Western European, or return None."""
    from charset_normalizer import from_bytes

    # Try the East Asian code pages first, without charset_normalizer. It needs whole sentences to
    # tell them apart, and mistakes a short list of names for Korean.
    shares = {page: _common_share(sample, page) for page in _COMMON_BYTES}
    likeliest = max(shares, key=shares.__getitem__)
    if shares[likeliest] >= _SHARE_NEEDED:
        return likeliest
    # Pass only the non-ASCII words, since digits and delimiters would count as garbled text.
    words = re.findall(rb"[A-Za-z\x80-\xff]+", sample)
    foreign = b" ".join(word for word in words if not word.isascii())
    best = from_bytes(foreign, cp_isolation=_ALPHABETS).best()
    return best.encoding if best else None


def _common_share(sample: bytes, page: str) -> float:
    text = decoded(sample, page)
    if text is None or _has_odd_syllables(text):
        return 0.0
    # A character just before a small Latin letter is probably a misread accent inside a Latin word.
    characters = re.findall(r"[^\x00-\x7f](?![a-z])", text)
    common = [re.fullmatch(_COMMON_BYTES[page], one.encode(page, "replace")) for one in characters]
    return sum(map(bool, common)) / sum(not one.isascii() for one in text)


def _has_odd_syllables(text: str) -> bool:
    """Whether over a third of the Korean syllables are rare, as in Chinese misread as Korean."""
    syllables = [unicodedata.normalize("NFD", one) for one in set(re.findall("[가-힣]", text))]
    odd = [syllable for syllable in syllables if not _USUAL_SYLLABLE.fullmatch(syllable)]
    return 3 * len(odd) > len(syllables)
