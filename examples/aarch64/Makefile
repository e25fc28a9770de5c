# Debian's GCC for this processor cannot be installed beside gcc-multilib, so `make setup` unpacks it.
UNPACKED = $(wildcard $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/allotrope/gcc-aarch64/usr/bin/aarch64-linux-gnu-gcc-[0-9]*)
CC = $(if $(UNPACKED),$(UNPACKED) -B/usr/aarch64-linux-gnu/bin,aarch64-linux-gnu-gcc)
MACHINE = -mgeneral-regs-only -mstrict-align
BOARD = start.S ../common/semihosting.c
QEMU = qemu-system-aarch64 -machine virt -cpu cortex-a53 -chardev stdio,id=out -semihosting-config enable=on,chardev=out
include ../common/rules.mk
