CC = gcc
MACHINE = -m64 -mcmodel=kernel -mno-red-zone -mgeneral-regs-only
BOARD = start.S ../common/pc.c
QEMU = qemu-system-x86_64 -serial stdio -device isa-debug-exit,iobase=0xf4,iosize=4
SUCCESS = 33
IMAGE = kernel.bin
include ../common/rules.mk

# QEMU's Multiboot loader refuses a 64-bit ELF file, but takes a flat image.
kernel.bin: kernel.elf
	objcopy -O binary $< $@
