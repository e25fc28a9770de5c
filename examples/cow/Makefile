# An x86-64 kernel whose user program forks. It needs CONFIG_PAGE_OWNERS; see docs/fork.md.
CC = gcc
MACHINE = -m64 -mcmodel=kernel -mno-red-zone -mgeneral-regs-only
BOARD = ../x86_64/start.S ../common/pc.c
MAIN = ../x86_64/mmu.c ../common/memory.c space.c kernel.c traps.S
QEMU = qemu-system-x86_64 -serial stdio -device isa-debug-exit,iobase=0xf4,iosize=4
SUCCESS = 33
IMAGE = kernel.bin
include ../common/rules.mk

# The program is linked by itself, for its own addresses, and traps.S includes its bytes.
kernel.elf: user.bin
user.bin: user.c user.ld
	$(CC) $(CFLAGS) -nostdlib -static -T user.ld -Wl,--build-id=none $< -o $@

# QEMU's Multiboot loader refuses a 64-bit ELF file, but takes a flat image.
kernel.bin: kernel.elf
	objcopy -O binary $< $@
