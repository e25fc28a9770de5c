"""Cuts C++ into namespaces and declarations.

It is no parser. It counts brackets, and relies on the layout that `make format` gives.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

NOT_CODE = re.compile(r"""//.*|/\*[\s\S]*?\*/|"(\\.|[^"\\\n])*"|(?<!\w)'(\\.|[^'\\\n])+'""")
OPENING = re.compile(r'(?:namespace ?([\w:]*)|extern "C") ?\{ *(//.*)?')
INNERMOST = re.compile(r"\([^(){}]*\)|\{[^(){}]*\}")
IDENTIFIER = re.compile(r"(?<![\w.])(?<!->)[A-Za-z_]\w*")
TYPE_OR_ALIAS = re.compile(r"(?:struct|class|union|enum class|enum|concept|using|namespace) (\w+)")


@dataclass(eq=False)
class Declaration:
    """With the comments above it. A directive, or a comment that stands alone, is one too."""

    lines: list[str]
    scope: frozenset[str]  # the names of the namespaces around it
    is_c: bool  # whether it has C linkage

    @property
    def code(self) -> str:
        return code_of("\n".join(self.lines))


@dataclass
class Block:
    """A namespace, or `extern "C"`."""

    opening: str
    namespace: str | None  # None for `extern "C"`
    members: "list[Declaration | Block]" = field(default_factory=list)
    closing: str = "}"


Member = Declaration | Block


def code_of(text: str) -> str:
    return NOT_CODE.sub("", text).strip()


def sub_in_code(pattern: str, replacement: str, text: str) -> str:
    """Like re.sub, but it leaves comments and literals alone."""
    either = re.compile(f"(?P<code>{pattern})|{NOT_CODE.pattern}")
    return either.sub(lambda found: found.expand(replacement) if found["code"] else found[0], text)


def outline(code: str) -> str:
    """With each outermost pair of parentheses as `@`, and of braces as `$`."""
    while (shorter := INNERMOST.sub(lambda pair: "@" if pair[0][0] == "(" else "$", code)) != code:
        code = shorter
    return code


def is_whole(lines: list[str]) -> bool:
    code = code_of("\n".join(lines))
    if not code:
        return not lines[-1].strip()
    if code.startswith("#"):
        return not code.endswith("\\")
    if code.count("{") != code.count("}") or code.count("(") != code.count(")"):
        return False
    shape = outline(code)
    return shape.endswith((";", "$")) and not re.search(r"requires\s*@?\s*\$$", shape)


def parse(
    lines: Iterator[str], scope: frozenset[str] = frozenset(), *, is_c: bool = False
) -> Block:
    """Reads up to the brace that closes the present block."""
    block = Block("", "")
    pending: list[str] = []

    def finish_declaration() -> None:
        has_linkage = any(line.startswith('extern "C" ') for line in pending)
        block.members.append(Declaration(pending.copy(), scope, is_c or has_linkage))
        pending.clear()

    for line in lines:
        is_between = not code_of("\n".join(pending))
        opening = OPENING.fullmatch(line) if is_between else None
        if is_between and pending and (opening or line.startswith(("}", "#"))):
            finish_declaration()
        if opening:
            inner = parse(
                lines, scope | names_used(opening[1] or ""), is_c=is_c or opening[1] is None
            )
            inner.opening, inner.namespace = line, opening[1]
            block.members.append(inner)
        elif is_between and line.startswith("}"):
            block.closing = line
            return block
        else:
            pending.append(line)
            if is_whole(pending):
                finish_declaration()
    if pending:
        finish_declaration()
    return block


def declarations_in(block: Block) -> Iterator[Declaration]:
    for member in block.members:
        yield from declarations_in(member) if isinstance(member, Block) else [member]


def names_used(code: str) -> set[str]:
    """But for members after `.` or `->`, which their class brings along."""
    return set(IDENTIFIER.findall(code))


def head_of(declaration: Declaration) -> str:
    """Its code from the first word that is no attribute and no part of `template <...>`."""
    head = re.sub(r"^(template .*\n( .*\n)*)+", "", declaration.code)
    return re.sub(r"\[\[.*?\]\] *|^extern +|alignas\(.*?\) *", "", head)


def names_declared(declaration: Declaration) -> set[str]:
    """Empty if it declares nothing, or that is not clear. An operator belongs to its operands."""
    head = head_of(declaration)
    if head.startswith(("#", "using namespace", "static_assert", "asm")):
        return set()
    if head.startswith("using ") and "=" not in head:
        return set(re.findall(r"(\w+)[,;]", head))
    if re.match(r"enum (?!class)", head) or re.match(r"[^(={]*\boperator\b", head):
        return names_used(head.partition("{" if "operator" in head else ";")[0])
    if found := TYPE_OR_ALIAS.match(head.removeprefix("constinit ")):
        return {found[1], *re.findall(r"\} (\w+);$", head)}
    shape = outline(head).replace("decltype@", "")
    while (shorter := re.sub(r"<[^<>=;$]*>", "", shape)) != shape:
        shape = shorter
    found = re.search(r"(\w+) *[@=$;[]", shape)
    return {found[1]} if found and not re.search(r", *\w+ *[=;]", shape) else set()
