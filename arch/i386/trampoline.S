// Where another processor starts: in real mode, in a copy of this code at the start of a low page.
        .section .rodata
        .code16
        .globl  trampoline_begin, trampoline_parameters, trampoline_end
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
        mov     $0x11, %eax                     // protection and the cache on; both start off
        mov     %eax, %cr0
        ljmpl   *far_pointer - trampoline_begin

        .code32
1:      mov     $0x10, %eax
        mov     %eax, %ds
        mov     %eax, %es
        mov     %eax, %ss

        // Only the processor that is being started may continue. smp.cpp explains `state`.
        .set    entering, 0x100
        .set    nobody, 0x102
        mov     apic_id_register - trampoline_begin(%ebx), %eax
        mov     (%eax), %eax
        shr     $24, %eax
        mov     $entering, %ecx
        lock cmpxchg %ecx, state - trampoline_begin(%ebx)
        jne     late

#if ALLOTROPE_TABLES_PAE
        mov     $0x20, %eax                     // CR4.PAE
        mov     %eax, %cr4
        cmpl    $0, no_execute - trampoline_begin(%ebx)
        je      2f
        mov     $0xC0000080, %ecx               // EFER.NXE
        rdmsr
        or      $0x800, %eax
        wrmsr
2:
#endif
        mov     page_directory - trampoline_begin(%ebx), %eax
        mov     %eax, %cr3
        mov     $0x80010011, %eax
        mov     %eax, %cr0
        mov     stack_top_address - trampoline_begin(%ebx), %esp
        xor     %ebp, %ebp                      // ends every backtrace
        call    *enter_kernel - trampoline_begin(%ebx)

late:   hlt
        jmp     late

        .balign 8
gdt:    .quad   0, 0x00CF9A000000FFFF, 0x00CF92000000FFFF
gdt_pointer:
        .word   23
        .long   0
far_pointer:
        .long   0
        .word   0x08

        .balign 4
trampoline_parameters:
state:                  .long   nobody
apic_id_register:       .long   0
page_directory:         .long   0
no_execute:             .long   0
stack_top_address:      .long   0
enter_kernel:           .long   0
trampoline_end:
