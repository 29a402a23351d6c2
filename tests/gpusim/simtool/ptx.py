"""Splits PTX text into variables, functions and statements."""

import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field


class Unsupported(Exception):
    """PTX that gpusim cannot translate."""


NAME = r"[A-Za-z_$%][\w$]*"
_STATEMENT = re.compile(r"\s*(\.loc\b[^\n]*|[{}]|[\w$]+\s*:(?!:)|[^;]*;)")
_FUNCTION = re.compile(rf"\.(entry|func)\s*(?:\(([^)]*)\))?\s*({NAME})\s*(?:\(([^)]*)\))?(.*)", re.S)
_KERNEL_HEADING = re.compile(rf"^(?:\.visible |\.weak )?\.entry ({NAME})[^{{;]*\{{", re.M)
_BRACE = re.compile(r"[{}]|//.*")


@dataclass
class Variable:
    """A variable or parameter in any state space."""

    name: str
    space: str
    element: str
    size: int
    align: int
    external: bool = False
    managed: bool = False
    initialiser: list[str] = field(default_factory=list)


@dataclass
class Function:
    """A kernel or a device function."""

    name: str
    is_kernel: bool
    results: list[Variable]
    parameters: list[Variable]
    directives: str
    body: str
    files: dict[str, str]


@dataclass
class Module:
    """One PTX program."""

    target: str = ""
    variables: dict[str, Variable] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)


def align_up(value: int, alignment: int) -> int:
    return -(-value // alignment) * alignment


def function_address(name: str) -> int:
    """The stand-in value of a pointer to a device function."""
    return 0x7F00_0000_0000_0000 | zlib.crc32(name.encode()) << 4


def literal_bits(text: str, kind: str) -> int | None:
    """The bit pattern of a numeric literal read as type `kind`; None if it is no literal."""
    if not re.match(r"-?\d", text):
        return None
    prefix = text[:2].lower()
    if prefix in ("0f", "0d"):
        if kind != {"0f": "f64", "0d": "f32"}[prefix]:
            return int(text[2:], 16)
        value = struct.unpack(">" + prefix[1], bytes.fromhex(text[2:]))[0]
    elif kind in ("f32", "f64"):
        value = float(text)
    else:
        digits = text.rstrip("Uu")
        try:
            return int(digits, 8 if re.fullmatch(r"0\d+", digits) else 0) % 2**64
        except ValueError:
            raise Unsupported(f"literal {text}") from None
    return int.from_bytes(struct.pack("<f" if kind == "f32" else "<d", value), "little")


def split_operands(text: str) -> list[str]:
    """Splits at the commas outside any brackets, dropping white space."""
    return re.findall(r"(?:\{[^}]*\}|\([^)]*\)|\[[^\]]*\]|[^,])+", re.sub(r"\s+", "", text))


def parse_variable(text: str) -> Variable:
    head, _, initialiser = text.partition("=")
    managed = ".managed" in head
    head = re.sub(r"\.attribute\([^)]*\)|\.ptr\s*(\.[a-z]+\s+)??\.align\s+\d+", " ", head).strip()
    space = re.search(r"\.(global|const|shared|local|param)\b", head)
    match = re.search(rf"\.([busf](?:8|16|32|64|128))\s+({NAME})\s*((?:\[\d*\]\s*)*)$", head)
    if not space or not match or re.search(r"\.v\d", head):
        raise Unsupported(f"declaration {' '.join(head.split())}")
    element, name, dimensions = match.groups()
    values = re.findall(r"[^\s,{}]+", initialiser)
    size = width = int(element[1:]) // 8
    for extent in re.findall(r"\[(\d*)\]", dimensions):
        size *= int(extent) if extent else len(values)
    align = re.search(r"\.align\s+(\d+)", head)
    return Variable(
        name, space[1], element, size, int(align[1]) if align else width, ".extern" in head, managed, values
    )


def statements(body: str) -> list[str]:
    """Instructions, declarations, `.loc` lines, labels and scope braces, in order."""
    return [match[1].rstrip(";").strip() for match in _STATEMENT.finditer(body)]


def _top_level_items(text: str) -> Iterator[tuple[str, str | None]]:
    """Yields (declaration, None) and (heading, braced body)."""
    start = opened = depth = 0
    for match in re.finditer(r"[{};]", text):
        at = match.start()
        if match[0] == "{":
            opened = opened if depth else at
            depth += 1
        elif match[0] == "}":
            depth -= 1
            if depth == 0 and "=" not in text[start:opened]:
                yield text[start:opened], text[opened + 1 : at]
                start = at + 1
        elif depth == 0:
            yield text[start:at], None
            start = at + 1


def _add_unit(module: Module, text: str, suffix: str) -> None:
    """Adds one translation unit, appending `suffix` to private names that are already taken."""
    files = dict(re.findall(r'^\s*\.file\s+(\d+)\s+"([^"]*)"', text, re.M))
    text = re.sub(r"^\s*\.(file|version|target|address_size)\b.*|//.*", "", text, flags=re.M)
    text = re.sub(r"/\*.*?\*/", "", text, flags=re.S)
    if suffix:
        private = re.findall(
            rf"^\.(?:global|const|shared|func)\b(?:\s*\([^)]*\)|\s+\.\w+|\s+\d+)*\s+({NAME})", text, re.M
        )
        taken = {name for name in private if name in module.variables or name in module.functions}
        text = re.sub(NAME, lambda m: m[0] + suffix if m[0] in taken else m[0], text)
    for head, body in _top_level_items(text):
        if match := _FUNCTION.search(head):
            if body is not None:
                results, parameters = (
                    [parse_variable(item) for item in (group or "").split(",") if item.strip()]
                    for group in (match[2], match[4])
                )
                module.functions[match[3]] = Function(
                    match[3], match[1] == "entry", results, parameters, match[5], body, files
                )
        elif head.strip() and not re.match(r"\s*\.(section|pragma)", head):
            variable = parse_variable(head)
            if not variable.external or variable.name not in module.variables:
                module.variables[variable.name] = variable


def split_units(text: str) -> list[str]:
    """The translation units of a program; separately compiled ones are joined by NUL."""
    return [unit for unit in text.split("\0") if unit.strip()]


def without_other_kernels(text: str, kernel: str) -> str:
    """A shorter program, so that a module of many kernels is not parsed whole for each of them."""
    if ".debug_info" in text:  # which names labels in all of them
        return text
    kept, start = [], 0
    for heading in _KERNEL_HEADING.finditer(text):
        if heading[1] == kernel:
            continue
        kept.append(text[start : heading.start()])
        depth = 1
        for brace in _BRACE.finditer(text, heading.end()):
            depth += {"{": 1, "}": -1}.get(brace[0], 0)
            if depth == 0:
                start = brace.end()
                break
    return "".join(kept) + text[start:]


def parse_module(text: str) -> Module:
    target = re.search(r"^\s*\.target\s+(\w+)", text, re.M)
    if not target:
        raise Unsupported("text without a .target directive")
    module = Module(target[1])
    for number, unit in enumerate(split_units(text)):
        _add_unit(module, unit, f"$unit{number}" if number else "")
    return module
