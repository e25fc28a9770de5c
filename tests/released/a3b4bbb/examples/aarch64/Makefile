# Debian's GCC for this processor cannot be installed beside gcc-multilib. Where you have it, pass
# CC=aarch64-linux-gnu-gcc. Clang links with GNU ld here.
CC = clang-19 --target=aarch64-linux-gnu
MACHINE = -mgeneral-regs-only -mstrict-align
BOARD = start.S ../common/semihosting.c
QEMU = qemu-system-aarch64 -machine virt -cpu cortex-a53 -chardev stdio,id=out -semihosting-config enable=on,chardev=out
include ../common/rules.mk
