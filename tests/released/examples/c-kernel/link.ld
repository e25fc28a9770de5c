ENTRY(_start)
PHDRS { code PT_LOAD; data PT_LOAD; }
SECTIONS {
    . = 1M;
    .text : { KEEP(*(.multiboot)) *(.text .text.*) } :code
    .rodata : { *(.rodata .rodata.*) }
    .data ALIGN(4K) : { *(.data .data.*) } :data
    .bss : { *(.bss .bss.*) }
}
