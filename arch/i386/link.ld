/* The build defines kernel_offset, stack_size, stack_guard_size, text_alignment and pool_size. */
ENTRY(_start)

PHDRS {
    boot PT_LOAD FLAGS(5);
    text PT_LOAD FLAGS(5);
    data PT_LOAD FLAGS(6);
}

SECTIONS {
    . = 0x00100000;
    image_begin = . + kernel_offset;
    .boot : { KEEP(*(.multiboot)) } :boot

    . = ALIGN(16) + kernel_offset;
    .text : AT(ADDR(.text) - kernel_offset) { *(.text .text.*) } :text
    . = ALIGN(text_alignment);      /* a page, if constants are not to be executable */
    text_end = .;

    .rodata : AT(ADDR(.rodata) - kernel_offset) {
        *(.rodata .rodata.*)
        . = ALIGN(4);
        commands_begin = .;
        KEEP(*(shell_commands))
        commands_end = .;
        constructors_begin = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*))) KEEP(*(.init_array))
        constructors_end = .;
        /* Last, so that adding the table of names moves no function. */
        symbols_begin = .;
        KEEP(*(.symbols))
        symbols_end = .;
    }

    . = ALIGN(4096);
    read_only_end = .;
    .data : AT(ADDR(.data) - kernel_offset) { *(.data .data.*) } :data

    .bss : AT(ADDR(.bss) - kernel_offset) ALIGN(4096) {
        stack_guard = .;
        . += stack_guard_size;
        stack_bottom = .;
        . = ALIGN(. + stack_size, 16);
        stack_top = .;
        *(.bss .bss.* COMMON)
    }

    /* The page pool lies outside the image, so that no loader needs all of it to exist. */
    . = ALIGN(4096);
    image_end = .;
    __free_ram = .;
    __free_ram_end = . + pool_size;

    stack_top_physical = stack_top - kernel_offset;
    PROVIDE(boot_directory_physical = boot_directory - kernel_offset);
    PROVIDE(boot_tables_physical = boot_directory - kernel_offset + 4096);

    /DISCARD/ : { *(.eh_frame .note.* .comment .fini_array .fini_array.*) }
}
