ENTRY(_start)
PHDRS { code PT_LOAD; data PT_LOAD; }
SECTIONS {
    . = 1M;
    INCLUDE sections.ld
    ram_end = 64M;
}
