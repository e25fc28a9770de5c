// QEMU starts here in machine mode, with RAM zeroed and the floating-point unit off.
        .section .start, "ax"
        .globl  _start
_start: la      sp, stack_top
        la      t0, trap
        .insn   i 0x73, 1, x0, t0, 0x305         // csrw mtvec, which rv32imac alone does not name
        call    kernel_main

        .balign 4
trap:   li      a0, 0
        call    board_stop
