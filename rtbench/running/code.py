"""Python source reduced to what it does: blind to comments, layout, docstrings and the prose of declarations."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

_PROSE = {"title", "family", "citation", "implementation", "provenance", "CITATION"}


class Code(NamedTuple):
    digest: str
    mentions: frozenset[str] = frozenset()
    """The names that it uses. An attribute is there twice: as `name`, and as `.name`."""
    imports: tuple[str, ...] = ()


parsed: dict[tuple[str, bool], dict[str, Code]] = {}
"""By the hash of a file's bytes. Workers are handed a copy, which saves each of them the parsing."""


def of_file(path: Path) -> Code:
    content = path.read_bytes()
    # git may check text out with either kind of line end.
    return of_source(content) if path.suffix == ".py" else Code(_hash(content.replace(b"\r\n", b"\n")))


def of_source(content: bytes) -> Code:
    return _parse(content, apart=False)[""]


def definitions(path: Path) -> dict[str, Code]:
    """A module's parts by the names through which they are used: `function`, `CONSTANT`, `Class`, `.method`."""
    return _parse(path.read_bytes(), apart=True)


def _parse(content: bytes, apart: bool) -> dict[str, Code]:
    if (key := (_hash(content), apart)) not in parsed:
        parts: dict[str, list[ast.AST]] = {}
        try:
            module = ast.parse(content)
            for name, node in _named(module) if apart else [("", module)]:
                parts.setdefault(name, []).append(node)
            parsed[key] = {name: _reduced(nodes) for name, nodes in parts.items()}
        except (SyntaxError, ValueError, RecursionError):
            parsed[key] = {"": Code(key[0])}
    return parsed[key]


def _named(module: ast.Module) -> Iterator[tuple[str, ast.AST]]:
    """A class keeps its fields and the methods that are called for it. What has no name is always used."""
    for node in module.body:
        match node:
            case ast.ClassDef(name=name, body=body):
                methods = [one for one in body if isinstance(one, ast.FunctionDef) and not one.name.startswith("__")]
                yield from ((f".{method.name}", method) for method in methods)
                node.body = [one for one in body if one not in methods]
                yield name, node
            case ast.FunctionDef(name=name) | ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
                yield name, node
            case ast.Import() | ast.ImportFrom() | ast.Expr(ast.Constant()):
                pass
            case _:
                yield "", node


def _reduced(nodes: Iterable[ast.AST]) -> Code:
    words: list[str] = []
    mentions: set[str] = set()
    texts: set[str] = set()
    imports: list[str] = []

    def visit(node: ast.AST) -> None:
        """Like `ast.dump`, but without empty fields, which differ between versions of Python."""
        match node:
            case ast.Constant(value=value):
                words.append(ascii(value))
                texts.update([value] if isinstance(value, str) and value.isidentifier() else [])
                return
            case ast.Name(name):
                mentions.add(name)
            case ast.Attribute(attr=name):
                mentions.update((name, f".{name}"))
            case ast.Import(aliases):
                imports.extend(alias.name for alias in aliases)
            case ast.ImportFrom(module, aliases):
                imports.extend([f"{module}", *(f"{module}.{alias.name}" for alias in aliases)])
                mentions.update(alias.name for alias in aliases)
            case ast.Call(ast.Name("setting") | ast.Attribute(attr="setting"), [default, _]):
                node.args = [default]
            case ast.ClassDef(body=body) | ast.Module(body=body):
                node.body = [line for line in body if not _is_prose(line, isinstance(node, ast.ClassDef))]
        words.append(type(node).__name__)
        for field, value in ast.iter_fields(node):
            for item in value if isinstance(value, list) else () if value is None else (value,):
                if isinstance(item, ast.Expr) and isinstance(item.value, ast.Constant):
                    continue
                words.append(field)
                if isinstance(item, ast.AST):
                    visit(item)
                else:
                    words.append(ascii(item))
        words.append(")")

    for node in nodes:
        visit(node)
    if mentions & {"getattr", "attrgetter", "methodcaller"}:
        mentions.update(f".{text}" for text in texts)
    return Code(_hash("\0".join(words).encode()), frozenset(mentions), tuple(imports))


def _is_prose(line: ast.stmt, in_class: bool) -> bool:
    match line:
        case ast.Assign(targets=[ast.Name(name)]):
            return name in _PROSE and (in_class or name.isupper())
    return False


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
