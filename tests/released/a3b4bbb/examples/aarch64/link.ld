ENTRY(_start)
PHDRS { code PT_LOAD; data PT_LOAD; }
SECTIONS {
    . = 0x40200000;
    INCLUDE sections.ld
    ram_end = 0x40000000 + 64M;
}
