/* A flat image: a page of code and constants, and then a page of data. */
OUTPUT_FORMAT(binary)
ENTRY(start)
SECTIONS {
    .text 0x400000 : { *(.start) *(.text .text.* .rodata .rodata.*) }
    .data 0x401000 : { *(.data .data.* .bss .bss.*) . = 4096; }
    /DISCARD/ : { *(*) }
}
