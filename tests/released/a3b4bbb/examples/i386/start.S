// The Multiboot header, a stack, and on to C.
        .section .start, "ax"
        .long   0x1BADB002, 0, -0x1BADB002
        .globl  _start
_start: mov     $stack_top, %esp
        call    kernel_main

        .section .note.GNU-stack, "", @progbits
