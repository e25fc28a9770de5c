# make -B FORMAT=pae picks the other format of page table.
CC = gcc
MACHINE = -m32 -march=i486
BOARD = start.S ../common/pc.c
QEMU = qemu-system-i386 -serial stdio -device isa-debug-exit,iobase=0xf4,iosize=4
SUCCESS = 33
include ../common/rules.mk
