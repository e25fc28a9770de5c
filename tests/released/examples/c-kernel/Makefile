# make ALLOTROPE=DIR run, where DIR holds the liballotrope.a and allotrope.h of `make lib`.
ALLOTROPE ?= ../../build

CFLAGS = -m32 -march=i486 -ffreestanding -fno-pic -fno-stack-protector \
         -fno-tree-loop-distribute-patterns -O2 -Wall -Wextra -Werror

kernel.elf: start.S kernel.c link.ld $(ALLOTROPE)/liballotrope.a
	gcc $(CFLAGS) -I$(ALLOTROPE) -nostdlib -static -Wl,--build-id=none -T link.ld \
	    start.S kernel.c $(ALLOTROPE)/liballotrope.a -o $@

.PHONY: run
run: kernel.elf
	timeout --foreground 30 qemu-system-i386 -kernel $< -display none -nic none -no-reboot -serial stdio \
	    -device isa-debug-exit,iobase=0xf4,iosize=4; test $$? = 33
