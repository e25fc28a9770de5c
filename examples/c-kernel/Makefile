# make ALLOTROPE=DIR run, where DIR holds the two files of `make source`, or of `make lib`.
ALLOTROPE ?= ../../build
# The header says which of those made it.
LIBRARY ?= $(if $(findstring make source,$(file <$(ALLOTROPE)/allotrope.h)),allotrope.o,$(ALLOTROPE)/liballotrope.a)

CFLAGS = -m32 -march=i486 -ffreestanding -fno-pic -fno-stack-protector \
         -nostdinc -isystem $(shell gcc -print-file-name=include) \
         -fno-tree-loop-distribute-patterns -O2 -Wall -Wextra -Werror

kernel.elf: start.S kernel.c link.ld $(LIBRARY) $(ALLOTROPE)/allotrope.h
	gcc $(CFLAGS) -I$(ALLOTROPE) -nostdlib -static -Wl,--build-id=none -T link.ld \
	    start.S kernel.c $(LIBRARY) -o $@

allotrope.o: $(ALLOTROPE)/allotrope.cpp
	g++ $(CFLAGS) -std=c++20 -fno-exceptions -fno-rtti -c $< -o $@

.PHONY: run
run: kernel.elf
	timeout --foreground 30 qemu-system-i386 -kernel $< -display none -nic none -no-reboot -serial stdio \
	    -device isa-debug-exit,iobase=0xf4,iosize=4; test $$? = 33
