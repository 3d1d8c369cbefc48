"""TOML as people type it: Windows paths are taken as meant, other slips are explained."""

import re
import tomllib
from pathlib import Path
from typing import Any

from labtm.errors import InputError
from labtm.files.source import MIB, quote, reason
from labtm.files.text import read_text

MAX_TOML_BYTES = MIB // 4
# Python's parser needs gigabytes for a very long dotted key. Only a line of text may be longer.
MAX_LINE_LENGTH = 4096
_TEXT_LINE = re.compile(r"""[\w. \t]{1,100}=\s*["']""")

# Whatever can hide a double quote, and the pasted blanks that TOML does not count as blanks.
_TOKEN = re.compile(r"""#.*|'''(?s:.*?)(?:'{3,5}|\Z)|'[^'\n]*'|"|[\xa0\u2009\u202f\u200b]""")
_STRING = re.compile(r'"""((?s:[^\\]|\\.)*?)(?:"{3,5}|\Z)|"((?:[^"\\\n]|\\.)*+)"')
_PATH_STRING = re.compile(r'("""|")([^"\n\\]*+\\[^"\n]*+)\1(?=[^\S\n]*(?:[#,\]}\n]|\Z))')
_VALUE_END = re.compile(r"[^\S\n]*(?:[#,\]}\n]|\Z)")
_ROOT = re.compile(r"(?:[A-Za-z]:|\.\.?|~|%\w+%)\\(?!\\)")
_UNICODE_ESCAPE = r"\\u[0-9A-Fa-f]{4}|\\U00[0-9A-Fa-f]{6}"
_DELIBERATE = re.compile(rf"(?:[^\\]|\\\\|{_UNICODE_ESCAPE})*+")
_VALID = re.compile(rf"(?:[^\\]|\\[\\btnfr]|{_UNICODE_ESCAPE})*+")
_MIXED_LIST = re.compile(r"[^#=]*+=\s*+\[(?=[^\]]*\d,\d)(?=[^\]]*\d, )[-+\d,eE ]*+\]")

_HINTS = (
    (r"[“”„‘’«»]", 'Replace the curly quotes with straight ones (").'),
    (r"=\s*[-+]?\d+,\d", "Write a decimal point, not a comma: 0.5."),
    (r"[−–—]", "Write the minus sign as a plain hyphen (-)."),
    (r"=\s*[-+]?(?:\.\d|\d+\.(?!\d))", "Put a digit on both sides of the point: 0.5, 5.0."),
    (r"=\s*[-+]?0\d", "Leave out the leading zero, or put the value in quotes if it is text."),
    (r"=\s*[-+]?[\d.]+\s*[*×x^]", "Write powers of ten as 633e-9."),
    (r";\s*$|^\s*(?:;|%|//)", "Leave out semicolons, and start comments with #."),
    (r"=\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?+\s*[^\W\d]", "Write the number alone, without a unit."),
    (r"=\s*(?i:true|false|yes|no|on|off)\s*$", "Write true or false, in lower case."),
    (r"=\s*(?i:none|null)?\s*$", "Give a value, or delete the line to keep the default."),
    (r"=\s*[\"']", "Close the quotes on the same line, with nothing but a comment after them."),
    (r"=\s*(?:[^\W\d]|[./\\~])", 'Put text and paths in quotes: name = "text".'),
)
_GENERAL_HINT = "Write each line as [section], as name = value, or as a comment after #."


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. Backslashes in a double-quoted Windows path stay backslashes."""
    text = read_text(path, MAX_TOML_BYTES)
    _check_lines(path, text)
    try:
        return tomllib.loads(_mend(text))
    except tomllib.TOMLDecodeError as error:
        raise _explain(path, text, str(error)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {reason(error)}.", _GENERAL_HINT) from None


def parse_toml_line(line: str) -> dict[str, Any] | None:
    """What `key = value` would mean as a line of a file, or None if it would be refused there."""
    if _MIXED_LIST.match(line) or any(map(_is_too_long, line.split("\n"))):
        return None
    try:
        return tomllib.loads(_mend(line))
    except (ValueError, RecursionError):
        return None


def _is_too_long(line: str) -> bool:
    return len(line) > MAX_LINE_LENGTH and not _TEXT_LINE.match(line)


def _check_lines(path: Path, text: str) -> None:
    for number, line in enumerate(text.split("\n"), 1):
        if _is_too_long(line):
            raise InputError(
                f"{path}, line {number} is over the limit of {MAX_LINE_LENGTH:,} characters.",
                "Check that it is the file you meant, or spread a long list over several lines.",
            )
        # Valid TOML, but [0,5, 1,5] would silently be four numbers.
        if _MIXED_LIST.match(line):
            raise InputError(
                f"{path}, line {number}: the commas in {quote(line)} may be decimal commas.",
                "Write decimal points, and a space after every comma between numbers.",
            )


def _mend(text: str) -> str:
    """The same lines, with Windows paths escaped and odd blanks outside strings made plain."""
    parts, position = [], 0
    while token := _TOKEN.search(text, position):
        parts.append(text[position : token.start()])
        if token[0] == '"':
            string, position = _mend_string(text, token.start())
            parts.append(string)
        else:
            parts.append(token[0] if token[0][0] in "#'" else " ")
            position = token.end()
    return "".join(parts) + text[position:]


def _mend_string(text: str, start: int) -> tuple[str, int]:
    """The double-quoted string at `start` as valid TOML, and the position after it."""
    as_path = _PATH_STRING.match(text, start)
    if as_path and _is_unescaped_path(as_path[2]) and not _ends_at_escaped_quote(as_path):
        # Only a network path's two leading backslashes are meant as two.
        meant = re.sub(r"(?<=.)\\+", r"\\", as_path[2][1:])
        return '"' + (as_path[2][0] + meant).replace("\\", "\\\\") + '"', as_path.end()
    proper = _STRING.match(text, start)
    return (proper[0], proper.end()) if proper else (text[start:], len(text))


def _ends_at_escaped_quote(as_path: re.Match[str]) -> bool:
    """Whether what looks like a trailing backslash is rather an escaped quote inside a string."""
    if as_path[1] != '"' or _ROOT.match(as_path[2]):
        return False
    proper = _STRING.match(as_path.string, as_path.start())
    if proper is None or proper.end() <= as_path.end():
        return False
    return bool(_VALUE_END.match(as_path.string, proper.end()))


def _is_unescaped_path(content: str) -> bool:
    if _ROOT.match(content) or not _VALID.fullmatch(content):
        return True
    if _DELIBERATE.fullmatch(content):
        return False
    # What remains has \n, \t, \b, \f or \r: a sentence keeps them, a path does not.
    has_suffix = re.search(r"\w\.[A-Za-z]\w{0,4}$", content)
    one_word = " " not in content and re.search(r"\\[btnfr][\w-]", content)
    return bool(has_suffix or one_word or content.startswith("\\\\"))


def _explain(path: Path, text: str, message: str) -> InputError:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    problem = message[: place.start()] if place else message
    line = lines[number - 1]
    if re.search(r"Cannot (?:overwrite|declare|redefine|mutate)|Duplicate", problem):
        hint = "It is given twice; keep one."
    else:
        code = line[:1000].split("#")[0]
        hint = next((hint for slip, hint in _HINTS if re.search(slip, code)), _GENERAL_HINT)
    return InputError(f"{path}, line {number}: {quote(line)} is not valid TOML ({problem}).", hint)
