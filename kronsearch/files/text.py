"""Text files: a delimited table, or matrices in brackets as MATLAB and NumPy write them."""

import csv
import re
from dataclasses import replace

from kronsearch.files.cells import FAILED, Layout, Reading, Row, readings
from kronsearch.files.spelling import number

Line = tuple[int, str]

# In order of precedence: where semicolons or tabs separate, a comma is a decimal mark.
DELIMITERS = ";\t|,"
_COMMENT = re.compile(
    rf"^\s*(?!{FAILED})(#|%|//|!|```).*|\s(?!{FAILED})(#|//).*"
    r"|(?<=[\s;\]])%(?!\s*([,;\t|]|$)).*",  # but not the sign of 50 %
    re.IGNORECASE,
)
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_ASSIGNED = re.compile(r"^\s*\w+\s*=\s*(\[|(np\.|numpy\.)?array)", re.MULTILINE)
_SCALAR = re.compile(r"^([ \t]*\w+[ \t]*=[ \t]*)([-+]?[\d.][\w.+-]*)(?=[ \t;]*$)", re.MULTILINE)
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +([\d.]+(?:[eEdD][+-]?\d+)?(?:im|[ij]))\b")
_SCALE_FACTOR = re.compile(r"\s*[\d.]+e[+-]\d+\s*\*\s*", re.IGNORECASE)
_BRACKETED = re.compile(
    r"(?:(?P<name>[A-Za-z]\w*)\s*=\s*)?(?P<call>(?:np\.|numpy\.)?array\()?"
    r"\[(?P<body>(?:[^\[\]]|\[[^\[\]]*\])*)\](?(call)(?:,\s*dtype=[\w.]+)?\))[\s;]*"
)


def text_variables(text: str, layout: Layout) -> dict[str, list[Reading]]:
    """The matrices of a text by name; one without a name is under ""."""
    if text.startswith("# Created by Octave") and re.findall("# type: (.*)", text) != ["matrix"]:
        raise ValueError("of Octave's text format only one full matrix is read; use save -v7")
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    lines = [_COMMENT.sub("", line) for line in text.split("\n")]
    filled, text = [(i, line) for i, line in enumerate(lines, 1) if line.strip()], "\n".join(lines)
    if _ASSIGNED.search(text) or (
        filled and re.search(r"\](, dtype=\w+)?[\s;)']*$", filled[-1][1])
    ):
        return _bracketed(_SCALAR.sub(r"\1[\2]", text), layout)
    return {"": _table(filled, layout)}


def _table(lines: list[Line], layout: Layout) -> list[Reading]:
    for i, line in lines:
        if _SCALE_FACTOR.fullmatch(line):
            raise ValueError(
                f"line {i}: a common factor marks MATLAB's rounded display; use save or writematrix"
            )
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0][1], re.IGNORECASE) if lines else None
    lines = lines[bool(declared) :]
    delimiter = declared[1] if declared else _delimiter(lines, layout.decimal)
    rows = [(i, _cells(line, delimiter)) for i, line in lines]
    if delimiter == "," and layout.decimal is None:
        for (i, cells), (_, line) in zip(rows, lines, strict=True):
            if re.fullmatch(r"[+-]?\d+,(0\d+|\d+;)", line.strip()):
                raise ValueError(
                    f"line {i}: {','.join(cells)!r} may be one number or two; "
                    "name the decimal mark with decimal= (--decimal)"
                )
    return readings(rows, layout, delimiter)


def _delimiter(lines: list[Line], decimal: str | None) -> str:
    """The first that parts some line into numbers, but for a label; else a space."""

    def parts(line: str, delimiter: str) -> bool:
        cells = [cell for cell in _cells(line, delimiter) if cell]
        return len(cells) > 1 and not cells[0].endswith(",") and any(map(_is_number, cells[1:]))

    def spaced(line: str) -> bool:
        cells = _cells(line, " ")
        return len(cells) > 1 and all(number(cell, ",") is not None for cell in cells)

    for delimiter in DELIMITERS:
        if delimiter == "," and any("," in line and spaced(line) for _, line in lines):
            break
        if delimiter == decimal and not any('"' in line for _, line in lines):
            break
        if any(delimiter in line and parts(line, delimiter) for _, line in lines):
            return delimiter
    return " "


def _is_number(cell: str) -> bool:
    return number(cell) is not None or number(cell, ",") is not None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter != ";":
        line = line.rstrip().removesuffix(";")
    if delimiter == " ":
        cells = _SPACED_COMPLEX.sub(r"\1\2", line.rstrip(",")).split()
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _bracketed(text: str, layout: Layout) -> dict[str, list[Reading]]:
    found: dict[str, list[Reading]] = {}
    at = len(text) - len(text.lstrip())
    while at < len(text):
        matrix, line = _BRACKETED.match(text, at), text.count("\n", 0, at) + 1
        if not matrix:
            piece = text[at:].partition("\n")[0][:40]
            raise ValueError(f"line {line}: expected a matrix such as [1 2; 3 4], not {piece!r}")
        name = matrix["name"] or ""
        if name in found:
            raise ValueError(f"line {line}: a second matrix {name or 'without a name'}")
        rows = _bracketed_rows(matrix["body"], text.count("\n", 0, matrix.start("body")) + 1)
        for i, cells in rows:
            if cells and number(cells[0]) is None:
                raise ValueError(f"line {i}, entry 1: {cells[0]!r} is not a finite number")
        plain = replace(layout, header=False, index=False, decimal=".")
        found[name] = readings(rows, plain, " ") if rows else []
        at = matrix.end()
    return found


def _bracketed_rows(body: str, line: int) -> list[Row]:
    """Rows end at inner brackets if there are any, else at semicolons and line ends."""
    if "[" in body:
        if re.sub(r"\[[^\]]*\]|[\s,;]", "", body):
            raise ValueError(f"line {line}: there are entries outside the inner brackets")
        pieces = re.finditer(r"(?<=\[)[^\]]+", body)
    else:
        body = re.sub(r"\.\.\.[^\n]*\n", "\v", body)  # a continued line
        pieces = re.finditer(r"[^;\n]+", body)
    rows, counted = [], 0
    for piece in pieces:
        line += len(re.findall("[\n\v]", body[counted : piece.start()]))
        counted = piece.start()
        if entries := _SPACED_COMPLEX.sub(r"\1\2", piece[0]).strip():
            rows.append((line, re.split(r"\s*,\s*|\s+", entries)))
    return rows
