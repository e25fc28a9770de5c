// Every hart starts here in machine mode, and the loader has zeroed .bss. A reset clears MIE and
// MPRV in mstatus, and turns the PMP entries off. The privileged specification ("Reset") leaves
// nearly all other state unspecified, although QEMU clears it.
        .option arch, +zicsr                    // which rv32imac alone does not name
        .section .start, "ax"
        .globl  _start
_start: csrw    mie, zero                       // no interrupt is enabled
        csrr    t0, mhartid
        bnez    t0, park
        li      t0, (1 << 23) - 1               // among them MPP, SUM, MXR, TVM, TSR and the FPU
        csrc    mstatus, t0
        csrw    medeleg, zero                   // every trap comes to machine mode
        csrw    mideleg, zero
        csrw    satp, zero                      // supervisor mode will begin without paging
        la      t0, trap
        csrw    mtvec, t0
        la      sp, stack_top
        call    kernel_main

park:   wfi
        j       park

        .balign 4
trap:   li      a0, 0
        call    board_stop
