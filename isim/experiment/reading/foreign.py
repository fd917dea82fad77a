"""Says so when a file that could not be read is in another tool's language."""

import re

from isim.experiment.reading.text import Source
from isim.model.errors import InputError

_SIGNS = {
    "a JMT model": r"\A\s*<[\s\S]*?(<archive\b|<sim\b|jmt\.engine|JMTmodel)",
    "XML": r"\A\s*<[?!A-Za-z]",
    "a JANI model": r'"jani-version"\s*:',
    "a PRISM model": r"(?m)^[ \t]*(endmodule\b|(ctmc|dtmc|mdp|pta)[ \t]*(//.*)?$)",
}
_QUOTED_OR_REMARK = r'"(?:[^"\\]|\\.)*"|(?:^|\s)#.*'


def other_language(source: Source, error: InputError) -> InputError | None:
    """A better error than the one that reading it as YAML gave, if there is one."""
    for language, sign in _SIGNS.items():
        if re.search(sign, source.text):
            return InputError.at(
                f"{source.place}:1",
                f"this is {language}, which isim does not read. Describe the network in YAML; "
                "'isim init' writes a file to start from.",
            )
    is_json = source.text.lstrip().startswith("{")
    faulted = {mistake.place for mistake in error.mistakes}
    for number, line in enumerate(source.text.split("\n"), start=1):
        place, bare = f"{source.place}:{number}", re.sub(_QUOTED_OR_REMARK, '""', line).strip()
        comment = re.search(r"(?<![:\w/])(//|/\*)|(?<=\d)//", bare)
        # In YAML, a title may well hold two slashes.
        if comment and (is_json or place in faulted or comment.start() == 0):
            return InputError.at(
                place,
                f"a {comment[0]} comment is not allowed in JSON or YAML. "
                "Remove it, or start it with #.",
            )
    return None
