/* For a kernel that is loaded where it runs. Its own script sets the address, and then includes this. */
image_begin = .;
.text : { KEEP(*(.start)) *(.text .text.*) } :code
.rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
.data ALIGN(4K) : { image_data = .; *(.data .data.* .sdata .sdata.* .got .got.*) } :data
.bss : {
    *(.sbss .sbss.* .bss .bss.* COMMON)
    . = ALIGN(. + 32K, 16);
    stack_top = .;
} :data
ram_begin = .;
image_end = ALIGN(4K);
