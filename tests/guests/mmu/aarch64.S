// probe.h for AArch64. A trap never returns: x30 and sp are as probe's caller left them.
        .globl  probe_setup, probe, probe_read, probe_write, probe_stop

        .text
probe_setup:
        ldr     x0, =vectors
        msr     vbar_el1, x0
        msr     tpidr_el1, xzr
        isb
        ret

probe:  ldr     x0, =probe_code
        ldr     x0, [x0]
        msr     elr_el1, x0
        msr     tpidr_el1, x0                   // not 0: a trap is expected
        ldr     x0, =probe_as_user
        ldr     x0, [x0]
        mov     x1, 0x3C5                       // EL1, with no interrupts
        cbz     x0, 1f
        mov     x1, 0x3C0                       // EL0
1:      msr     spsr_el1, x1
        ldr     x3, =probe_address
        ldr     x4, =probe_value
        ldr     x1, [x3]
        ldr     w2, [x4]
        eret

on_trap:
        mrs     x0, tpidr_el1
        msr     tpidr_el1, xzr
        cbz     x0, board_stop
        str     w2, [x4]
        mrs     x0, far_el1
        str     x0, [x3]
        mrs     x1, esr_el1
        lsr     x2, x1, 26
        mov     x0, 0
        cmp     x2, 0x15                        // svc
        b.eq    1f
        mov     x0, 2
        bic     x2, x2, 1
        bic     x2, x2, 4
        cmp     x2, 0x20                        // an abort, of a fetch or of data
        b.ne    1f
        and     x1, x1, 0x3F
        sub     x1, x1, 4
        cmp     x1, 12                          // for translation, the access flag or permission
        b.hs    1f
        mov     x0, 1
1:      ret

        .balign 64
probe_read:
        ldr     w2, [x1]
        svc     0
probe_write:
        str     w2, [x1]
probe_stop:
        svc     0

        .balign 2048
vectors:
        .rept   16
        b       on_trap
        .balign 128
        .endr

        .section .note.GNU-stack, "", %progbits
