"""`make record`: a program behaves as it does alone, and a recording is whole or says so."""

import pytest

from helpers import output_of
from tools.setup.toolchain import llvm_tool
from tools.traces import rep

HEADERS = "errno fcntl malloc pthread signal spawn stdio stdlib unistd sys/resource sys/wait"
PRELUDE = "".join(f"#include <{name}.h>\n" for name in HEADERS.split())
PRELUDE += "static void work(int pairs) { while (pairs--) free(malloc(100)); }\n"


@pytest.fixture
def record(make, variants, tmp_path):
    """Records a C program's main, and gives what make said and the trace's lines."""

    def run(body, *, before="", flags=(), command="{}", succeeds=True):
        program, trace = tmp_path / "program", tmp_path / "out.rep"
        source = f"{PRELUDE}{before}\nint main(int count, char **words) {{ {body} }}"
        compiler = [llvm_tool("clang"), "-w", "-D_GNU_SOURCE", "-fno-builtin", "-pthread", *flags]
        output_of(*compiler, "-xc", "-", "-o", program, input=source)
        said = make(
            variants.parent,
            "record",
            f"CMD={command.format(program)}",
            f"RECORD={trace}",
            succeeds=succeeds,
        )
        return said, rep.load(trace).text.splitlines()[4:] if succeeds else None

    return run


@pytest.mark.parametrize(
    "between",
    [
        "closefrom(0);",
        "for (int file = 3; file < 600; ++file) dup2(1, file);",
        'chdir("/"); clearenv();',
        "struct rlimit no = {0, 0}; setrlimit(RLIMIT_NOFILE, &no); setrlimit(RLIMIT_FSIZE, &no);",
        "if (fork()) return wait(0) < 0; closefrom(3);",
        "if (_Fork()) return wait(0) < 0;",
        "if (fork()) return wait(0) < 0; if (fork()) return wait(0) < 0;",
    ],
)
def test_a_recording_is_whole_whatever_the_process_does(record, between):
    said, lines = record(f"void *kept = malloc(1); {between} work(5000); free(kept); _exit(0);")
    assert lines == ["a 0 1", *["a 1 100", "f 1"] * 5000, "f 0"]
    assert "not whole" not in said
    assert "status" not in said


@pytest.mark.quick
def test_a_killed_program_loses_nothing(record):
    said, lines = record("work(1000); raise(SIGKILL);")
    assert len(lines) == 2000
    assert "status" in said


def test_threads_can_be_cancelled_and_can_fork(record):
    said, _ = record(
        """pthread_t thread; pthread_create(&thread, 0, spin, 0);
           for (int round = 0; round < 20; ++round)
               if (fork()) wait(0); else work(5), _exit(0);
           pthread_cancel(thread); return pthread_join(thread, 0);""",
        before="void *spin(void *no) { for (;; pthread_testcancel()) work(100), usleep(100); }",
    )
    assert "status" not in said


def test_malloc_is_no_cancellation_point(record):
    said, lines = record(
        "pthread_t thread; pthread_create(&thread, 0, run, 0); pthread_join(thread, 0); return 0;",
        before="void *run(void *no) { pthread_cancel(pthread_self()); work(5000); pause(); }",
    )
    assert "status" not in said
    assert sum(line.startswith("a ") and line.endswith(" 100") for line in lines) == 5000


def test_every_allocating_function_is_seen_and_keeps_its_errors(record):
    said, lines = record(
        """void *block = 0; pvalloc(1); valloc(2); memalign(64, 3); aligned_alloc(64, 64);
           posix_memalign(&block, 64, 5); reallocarray(block, 3, 7); calloc(2, 4);
           errno = 0; work(3000); if (errno) return 1;
           return posix_memalign(&block, 3, 5) != EINVAL || malloc(-1) || errno != ENOMEM;"""
    )
    assert lines[:7] == ["a 0 4096", "a 1 2", "a 2 3", "a 3 64", "a 4 5", "r 4 21", "a 5 8"]
    assert "status" not in said


@pytest.mark.parametrize(
    ("body", "lack"),
    [
        ("if (fork()) work(50), wait(0); else work(10);", "lacks 20 calls of the others"),
        ('work(50); if (count == 1) execl(*words, "", "", NULL);', "lacks 100 calls of the others"),
        ('work(1); if (count == 1) execle(*words, "", "", NULL, NULL);', "1 of the programs"),
        (
            'work(1); char *w[] = {"true", 0}; posix_spawnp(0, *w, 0, 0, w, w + 1); wait(0);',
            "could not be recorded",
        ),
        (
            "work(1); struct rlimit no = {0, 0}; malloc(1); setrlimit(RLIMIT_AS, &no); work(3000);",
            "no room",
        ),
    ],
)
def test_a_recording_says_what_it_lacks(record, body, lack):
    assert lack in record(body)[0]


def test_a_program_that_cannot_be_recorded_gets_the_reason(record):
    assert "static" in record("work(1);", flags=["-static"], succeeds=False)[0]
    own = "void *malloc(size_t size) { return sbrk(size + 15 & -16); } void free(void *block) {}"
    assert "malloc of their own" in record("work(1);", before=own, succeeds=False)[0]


@pytest.mark.needs("jemalloc")
def test_a_program_keeps_its_own_malloc_and_sees_nothing_of_make(record):
    said, lines = record(
        'work(1); return malloc_usable_size(malloc(1)) != 8 || getenv("MAKELEVEL");',
        flags=["-ljemalloc"],
    )
    assert lines[-3:] in (["a 0 100", "f 0", "a 0 1"], ["a 1 100", "f 1", "a 1 1"])
    assert "status" not in said
