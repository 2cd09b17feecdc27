"""Writes the descriptions into a folder; docs/api holds the published ones."""

import json
from pathlib import Path

import typer

from slapship.api.asyncapi import asyncapi
from slapship.api.messages import MESSAGES, json_schema
from slapship.api.openapi import openapi


def write(folder: Path) -> None:
    documents = {f"{name.lower()}.schema.json": json_schema(name) for name in MESSAGES}
    folder.mkdir(parents=True, exist_ok=True)
    for name, document in (documents | {"asyncapi.json": asyncapi(), "openapi.json": openapi()}).items():
        (folder / name).write_text(json.dumps(document, indent=2) + "\n")


if __name__ == "__main__":
    typer.run(write)
