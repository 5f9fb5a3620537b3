"""Messages put commands and keys in backticks. In HTML they are code."""

import re

from markupsafe import Markup

from pm_mnpci.errors import printable

_QUOTED = r"""(?<!\w)(['"]).*?\1(?!\w)"""  # a user's name, which keeps any backticks of its own
_FLAG = r"(?<![\w-])(?P<flag>--[a-z][a-z-]+(?: (?:map|nuts|\d+)\b)?)"
_CODE = re.compile(rf"{_QUOTED}|`(?P<code>[^`]+)`|{_FLAG}")
_COMMAND = re.compile(rf"{_QUOTED}|`(?P<code>(?:mnpci |fit\.|model\.|--|by=)[^`]*)`")


def with_code(message: str) -> Markup:
    return _marked(_CODE, message)


def with_commands(sentence: str) -> Markup:
    """For a sentence that holds labels, which no quotes set apart."""
    return _marked(_COMMAND, sentence)


def _marked(pattern: re.Pattern[str], text: str) -> Markup:
    text, pieces, end = printable(text), [], 0
    for found in (x for x in pattern.finditer(text) if x.lastgroup):
        code = Markup("<code>{}</code>").format(found[str(found.lastgroup)])
        pieces += [text[end : found.start()], code]
        end = found.end()
    return Markup().join([*pieces, text[end:]])
