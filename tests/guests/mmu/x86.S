// probe.h for i386 and x86_64. A trap never returns: its handler goes back to the kernel's stack.
#ifdef __x86_64__
#define AX %rax
#define CX %rcx
#define DX %rdx
#define SP %rsp
#define WORD .quad
#define RETURN_FROM_TRAP iretq
        .set    word, 8
        .set    code_size, 0xAF
#else
#define AX %eax
#define CX %ecx
#define DX %edx
#define SP %esp
#define WORD .long
#define RETURN_FROM_TRAP iret
        .set    word, 4
        .set    code_size, 0xCF
#endif
        .set    kernel_code, 0x08
        .set    kernel_data, 0x10
        .set    user_code, 0x1B
        .set    user_data, 0x23
        .set    task, 0x28

        .globl  probe_setup, probe, probe_read, probe_write, probe_stop

        .macro  gate vector, handler
        mov     $\handler, AX
        mov     %ax, idt + \vector * 2 * word
        movl    $0xEE00 << 16 | kernel_code, idt + \vector * 2 * word + 2
        shr     $16, AX
        mov     AX, idt + \vector * 2 * word + 6
        .endm

        .text
probe_setup:
        gate    3, on_stop
        gate    13, on_other
        gate    14, on_page_fault
        mov     $task_state, AX
        mov     %ax, gdt + task + 2
        shr     $16, AX
        mov     %al, gdt + task + 4
        mov     %ah, gdt + task + 7
        shr     $16, AX
        mov     %eax, gdt + task + 8
        lgdt    gdt_pointer
        lidt    idt_pointer
        mov     $task, %ax
        ltr     %ax
        mov     $user_data, %ax
        mov     %ax, %ds
        mov     %ax, %es
        mov     $kernel_data, %ax
        mov     %ax, %ss
        ret

probe:  mov     SP, saved_stack
        mov     $kernel_data, AX
        mov     $kernel_code, CX
        cmpb    $0, probe_as_user
        je      1f
        mov     $user_data, AX
        mov     $user_code, CX
1:      push    AX
        push    $trap_stack
        push    $2                              // the flags: no interrupts
        push    CX
        push    probe_code
        mov     probe_address, DX
        mov     probe_value, %ecx
        RETURN_FROM_TRAP

on_stop:
        mov     %ecx, probe_value
        mov     $0, %eax
        jmp     1f
on_page_fault:
        testb   $8, (SP)                        // a reserved bit in an entry
        jnz     on_other
        mov     %cr2, AX
        mov     AX, probe_address
        mov     $1, %eax
        jmp     1f
on_other:
        mov     $2, %eax
1:      mov     saved_stack, SP
        xor     CX, CX
        mov     CX, saved_stack                 // so a trap outside a probe ends in a triple fault
        ret

        .balign 64
probe_read:
        mov     (DX), %ecx
        int3
probe_write:
        mov     %ecx, (DX)
        .balign 4, 0x90
probe_stop:
        int3
        .skip   3

        .data
gdt:    .quad   0
        .quad   code_size << 48 | 0x9A000000FFFF, 0xCF92000000FFFF
        .quad   code_size << 48 | 0xFA000000FFFF, 0xCFF2000000FFFF
        .quad   0x890000000067, 0
gdt_pointer:
        .word   . - gdt - 1
        WORD    gdt
idt:    .skip   16 * 2 * word
idt_pointer:
        .word   . - idt - 1
        WORD    idt
task_state:
        .long   0
        WORD    trap_stack
        .long   kernel_data
        .skip   104
saved_stack:
        WORD    0
        .balign 16
        .skip   128
trap_stack:

        .section .note.GNU-stack, "", @progbits
