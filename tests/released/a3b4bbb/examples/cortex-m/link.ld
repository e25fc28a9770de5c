/* Code is in flash at 0, and data in RAM. */
ENTRY(reset)
PHDRS { code PT_LOAD; data PT_LOAD; }
SECTIONS {
    .text 0 : { KEEP(*(.start)) *(.text .text.* .rodata .rodata.*) } :code
    .ARM.exidx : { *(.ARM.exidx*) }
    data_image = ALIGN(4);
    . = 0x20000000;
    data_begin = .;
    .data : AT(data_image) { *(.data .data.*) } :data
    .bss (NOLOAD) : {
        bss_begin = .;
        *(.bss .bss.* COMMON)
        bss_end = .;
        . = ALIGN(. + 16K, 8);
        stack_top = .;
    } :NONE
    ram_begin = .;
    ram_end = 0x20000000 + ram_size;
}
