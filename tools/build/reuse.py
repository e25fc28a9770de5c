"""A compiler launcher that lets build folders share what they compile: `reuse.py STORE COMMAND...`

The tests, lint and the benchmark build many kernels, and most files come out the same in all of
them. ccache cannot help, because it knows nothing of the modules that a file imports and writes.
This runs once for each file, so it imports little.
"""

import hashlib
import os
import sys


def read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def write(path: str, contents: bytes) -> None:
    draft = f"{path}.{os.getpid()}.tmp"
    with open(draft, "wb") as file:
        file.write(contents)
    os.replace(draft, path)


def key_of(command: list[str], target: str, module_map: list[str]) -> str:
    """A digest of the compiler, the command, the source, its headers and the modules it imports."""
    # CMake has scanned the file, and left the names of the source and its headers as a make rule.
    rule = read(f"{target}.ddi.d").decode().replace("\\\n", " ").replace("\\ ", "\0")
    texts = [read(name.replace("\0", " ")) for name in rule.partition(": ")[2].split()]
    digest = hashlib.sha256(b"\0".join(texts))
    for line in module_map:
        if line.startswith("-fmodule-file="):
            # A module that CMake has rebuilt for an importer's flags has no key.
            module = line.split("=", 2)[2].strip('"')
            digest.update(read(f"{module}.key" if os.path.exists(f"{module}.key") else module))
    for word in command:
        # Every file is given the macros of the options, and few mention one.
        macro = word[2:].partition("=")[0].encode()
        if not word.startswith("-DALLOTROPE_") or any(macro in text for text in texts):
            digest.update(word.encode() + b"\0")
    digest.update(f"{module_map} {os.stat(command[0]).st_mtime_ns}".encode())
    return digest.hexdigest()


def main(store: str, command: list[str]) -> int:
    target = command[command.index("-o") + 1]
    if f"@{target}.modmap" not in command:
        return os.spawnv(os.P_WAIT, command[0], command)
    module_map = read(f"{target}.modmap").decode().splitlines()
    prefix = "-fmodule-output="
    modules = [line[len(prefix) :].strip('"') for line in module_map if line.startswith(prefix)]
    key = key_of(command, target, module_map)
    outputs = [target, command[command.index("-MF") + 1], *modules]
    stored = [f"{store}/{key}.{number}" for number in range(len(outputs))]
    for module in modules:
        write(f"{module}.key", key.encode())

    os.makedirs(store, exist_ok=True)
    with open(f"{store}/{key}.lock", "w") as lock:
        # Two compilations of a module may differ in bytes, and importers must all see the same.
        os.lockf(lock.fileno(), os.F_LOCK, 0)
        if all(map(os.path.exists, stored)):
            copies = zip(stored, outputs, strict=True)
        elif status := os.spawnv(os.P_WAIT, command[0], command):
            return status
        else:
            copies = zip(outputs, stored, strict=True)
        for source, destination in copies:
            write(destination, read(source))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
