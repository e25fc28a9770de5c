// Enters and leaves ring 3. enter_user_mode() and resume_user_mode() return when a trap handler
// calls leave_user_mode().

        .text
// void enter_user_mode(entry, stack, first, second, uint32_t* trap_stack)
        .globl  enter_user_mode
enter_user_mode:
        push    %ebp
        mov     %esp, %ebp
        push    %ebx
        push    %esi
        push    %edi
        pushf
        mov     24(%ebp), %eax
        mov     %esp, (%eax)                    // traps from ring 3 build on this same stack
        mov     $0x23, %eax                     // user data
        mov     %eax, %ds
        mov     %eax, %es
        push    %eax
        push    12(%ebp)
        push    $0x202                          // interrupts on; no port access
        push    $0x1B                           // user code
        push    8(%ebp)
        mov     16(%ebp), %esi
        mov     20(%ebp), %edi
        xor     %eax, %eax                      // leak no kernel values to the program
        xor     %ebx, %ebx
        xor     %ecx, %ecx
        xor     %edx, %edx
        xor     %ebp, %ebp
        iret

// void resume_user_mode(const UserRegisters*, uint32_t* trap_stack)
        .globl  resume_user_mode
resume_user_mode:
        push    %ebp
        mov     %esp, %ebp
        push    %ebx
        push    %esi
        push    %edi
        pushf
        mov     12(%ebp), %eax
        mov     %esp, (%eax)
        .set    words, 17                       // put them on the stack, as a trap would have
        sub     $4 * words, %esp
        mov     8(%ebp), %esi
        mov     %esp, %edi
        mov     $words, %ecx
        rep movsl
        pop     %es
        pop     %ds
        popa
        add     $8, %esp
        iret

// void leave_user_mode(trap_stack)
        .globl  leave_user_mode
leave_user_mode:
        mov     4(%esp), %esp
        popf
        pop     %edi
        pop     %esi
        pop     %ebx
        pop     %ebp
        ret
