// Into user mode and back. The task state points the processor at the end of a `struct registers`,
// so a trap saves the user's registers there. Interrupts stay off, and the kernel never traps.
        .set    kernel_code, 0x08
        .set    task, 0x20
        .set    registers_size, 22 * 8
        .globl  traps_init, enter_user, fault_address, user_image

        .macro  gate vector, handler, privilege
        mov     $\handler, %rax
        mov     %ax, idt + \vector * 16
        movl    $(0x8E00 | \privilege << 13) << 16 | kernel_code, idt + \vector * 16 + 2
        shr     $16, %rax
        mov     %rax, idt + \vector * 16 + 6
        .endm

        .text
traps_init:
        gate    13, on_protection_fault, 0      // a vector that has no gate raises this one
        gate    14, on_page_fault, 0
        gate    0x80, on_system_call, 3
        mov     $task_state, %rax               // its address, in the descriptor's four pieces
        mov     %ax, gdt + task + 2
        shr     $16, %rax
        mov     %al, gdt + task + 4
        mov     %ah, gdt + task + 7
        shr     $16, %rax
        mov     %eax, gdt + task + 8
        lgdt    gdt_pointer
        lidt    idt_pointer
        mov     $task, %ax
        ltr     %ax
        ret

enter_user:
        .irp    name, rbx, rbp, r12, r13, r14, r15
        push    %\name
        .endr
        mov     %rsp, kernel_stack
        lea     registers_size(%rdi), %rax
        mov     %rax, trap_stack
        mov     %rdi, %rsp
        .irp    name, rax, rdi, rsi, rdx, rcx, rbx, rbp, r8, r9, r10, r11, r12, r13, r14, r15
        pop     %\name
        .endr
        add     $16, %rsp                       // the vector and the error code
        iretq

on_protection_fault:
        push    $13
        jmp     leave_user
on_page_fault:
        push    $14
        jmp     leave_user
on_system_call:
        push    $0                              // it has no error code
        push    $0x80
leave_user:
        .irp    name, r15, r14, r13, r12, r11, r10, r9, r8, rbp, rbx, rcx, rdx, rsi, rdi, rax
        push    %\name
        .endr
        cld
        mov     kernel_stack, %rsp
        .irp    name, r15, r14, r13, r12, rbp, rbx
        pop     %\name
        .endr
        ret

fault_address:
        mov     %cr2, %rax
        ret

        .section .rodata
user_image:
        .incbin "user.bin"

        .data
gdt:    .quad   0, 0x00AF9A000000FFFF           // the kernel's code
        .quad   0x00AFFA000000FFFF              // the user's code
        .quad   0x00CFF2000000FFFF              // the user's data
        .quad   0x0000890000000067, 0           // the task state
gdt_pointer:
        .word   . - gdt - 1
        .quad   gdt
idt:    .skip   256 * 16
idt_pointer:
        .word   . - idt - 1
        .quad   idt
task_state:
        .long   0
trap_stack:
        .quad   0
        .skip   90
        .word   104                             // no I/O permission map, so the user gets no port
kernel_stack:
        .quad   0

        .section .note.GNU-stack, "", @progbits
