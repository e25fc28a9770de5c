"""Resolves the `#if`s that ask about the configuration. Those about the processor stay."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tools.common import ToolError

DIRECTIVE = re.compile(r"#(if|ifdef|ifndef|elif|else|endif)\b *(.*)")
OPTION = re.compile(r"\bALLOTROPE_(\w+)")


@dataclass
class Choice:
    """One `#if`, up to its `#endif`."""

    is_ours: bool
    is_active: bool = True
    is_settled: bool = False

    def enter_branch(self, condition: bool) -> None:
        self.is_active = condition and not self.is_settled
        self.is_settled |= condition


def evaluate(condition: str, options: Mapping[str, bool]) -> bool:
    """It may have options, `!`, `&&`, `||` and parentheses. An unknown option is off."""
    text = OPTION.sub(lambda found: str(int(options.get(found[1], False))), condition)
    text = text.partition("//")[0].replace(" ", "")
    rules = {"!0": "1", "!1": "0", "(0)": "0", "(1)": "1"}
    rules |= {"1&&1": "1", "0&&0": "0", "0&&1": "0", "1&&0": "0"}
    while text not in ("0", "1"):
        if rule := next((rule for rule in rules if rule in text), None):
            text = text.replace(rule, rules[rule], 1)
        elif found := re.search(r"(?<![&!])[01]\|\|[01](?!&)", text):
            text = text[: found.start()] + str(int("1" in found[0])) + text[found.end() :]
        else:
            raise ToolError(f"cannot resolve '#if {condition}': it may name options alone")
    return text == "1"


def resolve(lines: list[str], options: Mapping[str, bool]) -> Iterator[str]:
    choices: list[Choice] = []
    for line in lines:
        directive = DIRECTIVE.match(line)
        if directive:
            word, condition = directive.groups()
            if word.startswith("if"):
                choices.append(Choice(is_ours=word == "if" and bool(OPTION.search(condition))))
            choice = choices.pop() if word == "endif" else choices[-1]
            if choice.is_ours:
                choice.enter_branch(word not in ("if", "elif") or evaluate(condition, options))
                continue
        if all(each.is_active for each in choices):
            yield line
