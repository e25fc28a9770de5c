// QEMU starts here in EL1, with RAM zeroed, and the MMU and the floating-point unit off.
        .section .start, "ax"
        .globl  _start
_start: mrs     x0, sctlr_el1
        orr     x0, x0, 2                       // an unaligned access faults, as it does on hardware
        msr     sctlr_el1, x0
        ldr     x0, =stack_top
        mov     sp, x0
        bl      kernel_main

        .section .note.GNU-stack, "", %progbits
