// Where another processor starts: in real mode, in a copy of this code at the start of a low page.
        .section .rodata
        .code16
        .globl  trampoline_begin, trampoline_arguments, trampoline_end
trampoline_begin:
        cli
        cld
        xor     %ebx, %ebx
        mov     %cs, %bx
        mov     %bx, %ds
        shl     $4, %ebx                        // the copy's address
        lea     gdt - trampoline_begin(%ebx), %eax
        mov     %eax, gdt_pointer + 2 - trampoline_begin
        lea     1f - trampoline_begin(%ebx), %eax
        mov     %eax, far_pointer - trampoline_begin
        lgdtl   gdt_pointer - trampoline_begin
        mov     $0x11, %eax                     // protection on, and the cache, which a reset turns off
        mov     %eax, %cr0
        ljmpl   *far_pointer - trampoline_begin

        .code32
1:      mov     $0x10, %eax
        mov     %eax, %ds
        mov     %eax, %es
        mov     %eax, %ss
        mov     trampoline_arguments - trampoline_begin(%ebx), %eax
        mov     %eax, %cr3
        mov     $0x80010011, %eax
        mov     %eax, %cr0
        mov     trampoline_arguments + 4 - trampoline_begin(%ebx), %esp
        xor     %ebp, %ebp                      // ends every backtrace
        call    *trampoline_arguments + 8 - trampoline_begin(%ebx)

        .balign 8
gdt:    .quad   0, 0x00CF9A000000FFFF, 0x00CF92000000FFFF
gdt_pointer:
        .word   23
        .long   0
far_pointer:
        .long   0
        .word   0x08
trampoline_arguments:
        .long   0, 0, 0                         // the page directory, the stack, the function
trampoline_end:
