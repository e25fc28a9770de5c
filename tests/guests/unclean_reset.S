// Runs before an example's _start. QEMU clears every register on reset, but a real processor need
// not, so this fills them with the values that would do the most harm.
        .section .start, "ax"
        .globl  unclean_reset
unclean_reset:
#ifdef __riscv
        .option arch, +zicsr
        li      t0, 3 << 11 | 1 << 20           // MPP is machine mode, and TVM forbids paging
        csrs    mstatus, t0
        li      t0, 1 << (__riscv_xlen - 1)     // paging is on, with a root table at 0
        csrw    satp, t0
        li      t0, -1
        csrw    medeleg, t0
        csrw    mie, t0
        csrsi   mip, 2                          // a software interrupt is pending
        j       _start
#else
        mrs     x0, sctlr_el1
        orr     x0, x0, 1 << 25                 // EE: data and tables are big-endian
        msr     sctlr_el1, x0
        isb
        b       _start
#endif

        .section .note.GNU-stack, "", %progbits
