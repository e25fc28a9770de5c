# make ALLOTROPE=DIR run, where DIR holds the liballotrope.a and allotrope.h of `make lib ARCH=...`.
# A processor's Makefile sets CC, MACHINE (its flags), BOARD (its files) and QEMU, and includes this.
ALLOTROPE ?= ../../build
# With MAIN=../common/kernel.c the MMU stays as it was.
MAIN ?= $(if $(wildcard mmu.c),mmu.c ../common/memory.c ../common/paging.c,../common/kernel.c)
IMAGE ?= kernel.elf
SUCCESS ?= 0

CFLAGS = $(MACHINE) -O2 -g -ffreestanding -fno-pic -fno-stack-protector -fno-asynchronous-unwind-tables \
         -Wall -Wextra -Werror -I../common -I$(ALLOTROPE) $(addprefix -DFORMAT_,$(FORMAT))
LDFLAGS = -nostdlib -static -L../common -T link.ld -Wl,--gc-sections,--build-id=none,--fatal-warnings

kernel.elf: $(BOARD) $(MAIN) ../common/host.c link.ld $(ALLOTROPE)/liballotrope.a
	$(CC) $(CFLAGS) $(LDFLAGS) $(EXTRA) $(filter-out %.ld,$^) -o $@

.PHONY: run
run: $(IMAGE)
	timeout --foreground 120 $(QEMU) $(QEMU_EXTRA) -kernel $< -display none -nic none -no-reboot; test $$? = $(SUCCESS)
