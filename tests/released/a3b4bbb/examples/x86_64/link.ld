ENTRY(_start)
PHDRS { code PT_LOAD; data PT_LOAD; }
SECTIONS {
    . = 0xFFFFFFFF80000000 + 1M;
    INCLUDE sections.ld
    ram_end = 0xFFFFFFFF80000000 + 64M;
}
