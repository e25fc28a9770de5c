// The Multiboot header, a stack, and on to C.
        .section .multiboot, "a"
        .long   0x1BADB002, 0, -0x1BADB002

        .text
        .globl  _start
_start: mov     $stack_top, %esp
        call    kernel_main

        .bss
        .balign 16
        .skip   16384
stack_top:

        .section .note.GNU-stack, "", @progbits
