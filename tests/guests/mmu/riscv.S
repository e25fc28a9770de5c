// probe.h for RISC-V. A trap never returns: ra and sp are as probe's caller left them.
#if __riscv_xlen == 32
#define LOAD lw
#define STORE sw
#else
#define LOAD ld
#define STORE sd
#endif
        .option arch, +zicsr, +zifencei
        .option norvc
        .globl  probe_setup, probe, probe_read, probe_write, probe_stop

        .text
probe_setup:
        li      t0, 1 << 3 | 1 << 12 | 1 << 13 | 1 << 15 // ebreak, and the three page faults
        csrw    medeleg, t0
        la      t0, on_trap
        csrw    stvec, t0
        ret

probe:  fence.i
        csrwi   sscratch, 1                     // a trap is expected
        LOAD    t0, probe_code
        csrw    sepc, t0
        li      t0, 1 << 8                      // SPP: stay in supervisor mode
        csrs    sstatus, t0
        LOAD    t1, probe_as_user
        beqz    t1, 1f
        csrc    sstatus, t0
1:      LOAD    a1, probe_address
        lw      a2, probe_value
        sret

        .balign 4
on_trap:
        csrrwi  t0, sscratch, 0
        bnez    t0, 1f
        ecall                                   // machine mode stops the board
1:      sw      a2, probe_value, t0
        csrr    t1, stval
        STORE   t1, probe_address, t0
        csrr    a0, scause
        addi    a0, a0, -3
        snez    a0, a0
        ret

        .balign 64
probe_read:
        lw      a2, (a1)
        ebreak
probe_write:
        sw      a2, (a1)
probe_stop:
        ebreak
