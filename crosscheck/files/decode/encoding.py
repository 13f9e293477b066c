"""From text in any encoding to UTF-8 with Unix line ends."""

import codecs
import re

from crosscheck.files.stages import Reading

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A few labels are too little to tell all code pages apart, so only the common ones compete.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE = 2**16
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")


def as_utf8(data: bytes, reading: Reading) -> bytes:
    """Return the text without its byte-order mark or NUL padding."""
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError as error:
            raise reading.error(f"it starts as {wide.upper()}, but {error}") from error
    if len(_CONTROL.findall(sample := data[:_SAMPLE])) > len(sample) / 10 + 1:
        raise reading.error("it is neither text nor a known binary format")
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _from_code_page(data, data.count(b"\n", 0, error.start) + 1, reading)
    data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS
    if b"\0" in data:
        if inside := re.search(rb"\0[^\0\s,;\"]", data):
            line = data.count(b"\n", 0, inside.start()) + 1
            raise reading.error("there is a NUL byte in the text, so the file is damaged", line)
        data = data.replace(b"\0", b"")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each digit and delimiter.
    even, odd = data[0:_SAMPLE:2], data[1:_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _from_code_page(data: bytes, line: int, reading: Reading) -> bytes:
    """Decode legacy text. A wrong guess garbles labels but no number, so it is only a note."""
    words = dict.fromkeys(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][^\s,;\"]*", data))
    sample = b" ".join(words)[:_SAMPLE]
    as_unicode = sample.decode(errors="replace")
    invalid = as_unicode.count("\ufffd")
    if sum(not char.isascii() for char in as_unicode) >= 2 * invalid:
        raise reading.error("this line is not UTF-8, though others are. Save it as UTF-8.", line)
    guesses = ["cp1252"]
    if re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![a-z])", sample):
        from charset_normalizer import from_bytes

        # Western words have only the odd accent; whole words of high bytes are another script.
        guesses[:0] = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    for encoding in guesses:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        reading.note(
            f"it is not UTF-8, so it was read as {encoding}. If a label looks wrong, "
            "save the file as UTF-8."
        )
        return text.encode()
    raise reading.error("its encoding is unknown. Save it as UTF-8.", line)
