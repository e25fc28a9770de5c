// Every interrupt and exception builds an arch::Registers on the stack and calls handle_trap().

        .macro  stub vector
        .if     \vector != 8 && (\vector < 10 || \vector > 14) && \vector != 17 && \vector != 21
        push    $0                              // the processor pushes no error code for these
        .endif
        push    $\vector
        jmp     common
        .endm

        .text
        // Stub N is at offset 16 * N. There are 32 exceptions, 16 IRQs and the system call, and
        // with CONFIG_SMP also the IPI and the APIC's spurious interrupt.
        .balign 16
        .globl  trap_stubs
trap_stubs:
        .set    vector, 0
        .rept   49 + 2 * ALLOTROPE_SMP
        .balign 16
        stub    vector
        .set    vector, vector + 1
        .endr

common: pusha
        push    %ds
        push    %es
        mov     $0x10, %eax
        mov     %eax, %ds
        mov     %eax, %es
        cld
        mov     %esp, %ebx
        and     $-16, %esp
        sub     $12, %esp
        push    %ebx
        call    handle_trap
        mov     %ebx, %esp
        pop     %es
        pop     %ds
        popa
        add     $8, %esp
        iret
