"""Text, choices and limited numbers in the body of a record."""

from collections.abc import Sequence

from fem_inpaint.bitstream.binary import Reader, damaged, varint


def text(words: str) -> bytes:
    encoded = words.encode(errors="replace")
    return varint(len(encoded)) + encoded


def read_text(reader: Reader) -> str:
    try:
        return reader.take(reader.varint()).decode()
    except UnicodeDecodeError:
        raise damaged("a name is not UTF-8") from None


def numbers(*values: int) -> bytes:
    return b"".join(varint(int(value)) for value in values)


def read_number(reader: Reader, least: int, most: int) -> int:
    if not least <= (number := reader.varint()) <= most:
        raise damaged("its header is impossible")
    return number


def read_choice[Choice](reader: Reader, choices: Sequence[Choice]) -> Choice:
    return choices[read_number(reader, 0, len(choices) - 1)]
