"""Reading a file's imports from its text, against Clang's own scanner."""

import json
from pathlib import Path

import pytest

from helpers import output_of

PLAIN = [
    "int main() {}",
    "export module a.b:c; // import no;\nexport import :d;\r\n  import e;\nimport e;\n",
    "module a;\nimport b;\nint module_count, important;",
    "module;\nmodule a:inner;\nimport :other;\nint f(int /*unused*/);",
    '#if ALLOTROPE_ON\nimport a;\n#else\nimport b;\n#endif\nauto text = "ADDR";',
    "#if ALLOTROPE_OFF\nimport a;\n#elif ALLOTROPE_ABSENT\nimport b;\n#else\nimport c;\n#endif",
    "#if ALLOTROPE_ON\n#elif ALLOTROPE_ON\nimport a;\n#else\nimport b;\n#endif\nimport c;",
    "#if ALLOTROPE_OFF\n#if ALLOTROPE_ON\nimport a;\n#endif\n#endif\n#ifdef __clang__\n#endif",
]
TRICKY = [
    "/*\nimport a;\n*/\nimport b;",
    "/* first */ import a;",
    'auto text = R"x(\nimport a;\n)x";',
    "// a note \\\nimport a;\nimport b;",
    "import a; import b;",
    "import a ;",
    "\ufeffexport module a;",
    "export module a;\nmodule :private;",
    "#ifdef __clang__\nimport a;\n#else\nimport b;\n#endif",
    "#if !ALLOTROPE_ON\nimport a;\n#endif",
    "#if ALLOTROPE_TWO\nimport a;\n#endif",
    "#if ALLOTROPE_ON\n# else\nimport a;\n#endif",
    "#define ALLOTROPE_ABSENT 1\n#if ALLOTROPE_ABSENT\nimport a;\n#endif",
    '#include "imports.h"',
]


@pytest.mark.parametrize("text", PLAIN + TRICKY)
def test_the_imports_are_those_that_clang_finds(launcher, clang, tmp_path, text):
    source = tmp_path / "my file.cppm"
    source.write_text(text)
    (tmp_path / "imports.h").write_text("import a;\n")
    scanner = Path(clang).resolve().with_name("clang-scan-deps")
    arguments = ["-format=p1689", "--", clang, "-std=c++20", "-x", "c++", "-c", source]
    arguments += ["-DALLOTROPE_ON=1", "-DALLOTROPE_OFF=0", "-DALLOTROPE_TWO=2"]
    arguments += ["-o", "file.o", "-MT", "file.ddi", "-MD", "-MF", "file.d"]

    def scan(*command):
        [rule] = json.loads(output_of(*command, *arguments, cwd=tmp_path))["rules"]
        imports = {each["logical-name"] for each in rule.get("requires", [])}
        files = (tmp_path / "file.d").read_text().replace("\\\n", "").split()
        (tmp_path / "file.d").unlink()
        return rule["primary-output"], rule.get("provides", []), imports, files

    fallback = "false" if text in PLAIN else scanner
    assert scan(launcher, "scan", source, fallback) == scan(scanner)
