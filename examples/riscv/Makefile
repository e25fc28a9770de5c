# ARCH=riscv32 picks the 32-bit processor, and make -B FORMAT=sv48 the deeper page tables.
ARCH = riscv64
CC = riscv64-unknown-elf-gcc
MACHINE = -mcmodel=medany $(if $(filter riscv32,$(ARCH)),-march=rv32imac -mabi=ilp32,-march=rv64gc -mabi=lp64d)
BOARD = start.S board.c
QEMU = qemu-system-$(ARCH) -machine virt -bios none -serial stdio
include ../common/rules.mk
