"""How a report's file is named and recognised."""

from ..inputs.replacing import FileKind

OPENING = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    '<meta name="generator" content="propagate-delete">\n'
)

REPORT = FileKind("report", OPENING, (".html", ".htm"))
