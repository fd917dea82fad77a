"""Saved results: their names, atomic writes, and reading them back."""

import hashlib
import json
import re
import secrets
import sys
from pathlib import Path
from typing import NoReturn

from isim.experiment.reading.text import decode, unreadable
from isim.experiment.spec import FORMAT, Document
from isim.model.errors import InputError


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]


def file_stem(name: str, *identity: object) -> str:
    """NAME-DIGEST, with nothing in it that could leave the folder."""
    plain = re.sub(r"[^\w-]+", "-", name).strip("-").encode()[:80].decode(errors="ignore")
    return f"{plain or 'experiment'}-{digest(*identity)}"


def write_atomically(path: Path, content: str | bytes) -> None:
    """A reader sees the old file or the new one, even if two runs write at once."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def read_documents(name: str) -> list[Document]:
    """The result in a file, or the several that one command printed."""

    def refuse(constant: str) -> NoReturn:
        raise InputError.at(name, f"{constant} is not strict JSON, so isim did not write this.")

    try:
        data = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
        loaded = json.loads(decode(data, name)[0], parse_constant=refuse)
    except OSError as error:
        raise InputError.at(name, unreadable(error)) from None
    except (json.JSONDecodeError, RecursionError) as error:
        cause = f"this is not a saved result, which is JSON: {getattr(error, 'msg', 'too deep')}."
        if name.endswith(".md"):
            cause = "this is a table to read. Give the .json file of the same name."
        raise InputError.at(f"{name}:{getattr(error, 'lineno', 1)}", cause) from None
    documents = loaded if isinstance(loaded, list) and loaded else [loaded]
    for document in documents:
        if not (isinstance(document, dict) and isinstance(document.get("format"), int)):
            raise InputError.at(name, "this is not a saved result: it has no 'format' field.")
        if document["format"] > FORMAT:
            raise InputError.at(
                name, f"this has format {document['format']}, and this isim reads up to {FORMAT}."
            )
    return documents
