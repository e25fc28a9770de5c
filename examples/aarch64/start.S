// The loader starts us here in EL1 with the MMU off. It has zeroed .bss, and it has cleaned the
// whole image out of the data cache, as Linux's boot protocol also demands.

// Most of SCTLR_EL1 is unknown after a reset. These bits must be 1 in ARMv8.0.
        .set    reserved_ones, 1 << 11 | 1 << 20 | 1 << 22 | 1 << 23 | 1 << 28 | 1 << 29
        .set    check_alignment, 1 << 1         // as hardware does anyway while the MMU is off

        .section .start, "ax"
        .globl  _start
_start: mov     x0, (reserved_ones | check_alignment) & 0xFFFF
        movk    x0, reserved_ones >> 16, lsl 16
        msr     sctlr_el1, x0
        isb
        ldr     x0, =stack_top
        mov     sp, x0
        bl      kernel_main

        .section .note.GNU-stack, "", %progbits
