# make ALLOTROPE=DIR run, where DIR holds the two files of `make source`, or of `make lib ARCH=...`.
# A processor's Makefile sets CC, MACHINE (its flags), BOARD (its files) and QEMU, and includes this.
ALLOTROPE ?= ../../build
# The header says which of those made it.
LIBRARY ?= $(if $(findstring make source,$(file <$(ALLOTROPE)/allotrope.h)),allotrope.o,$(ALLOTROPE)/liballotrope.a)
# With MAIN=../common/kernel.c the MMU stays as it was.
MAIN ?= $(if $(wildcard mmu.c),mmu.c ../common/memory.c ../common/paging.c,../common/kernel.c)
IMAGE ?= kernel.elf
SUCCESS ?= 0

# No header is found but the compiler's own, such as <stddef.h> and <stdint.h>.
NO_HEADERS = -nostdinc -isystem $(shell $(CC) -print-file-name=include)
CFLAGS = $(MACHINE) -O2 -g -ffreestanding -fno-pic -fno-stack-protector -fno-asynchronous-unwind-tables \
         $(NO_HEADERS) -Wall -Wextra -Werror -I../common -I$(ALLOTROPE) $(addprefix -DFORMAT_,$(FORMAT))
LDFLAGS = -nostdlib -static -L../common -T link.ld -Wl,--gc-sections,--build-id=none,--fatal-warnings

kernel.elf: $(BOARD) $(MAIN) ../common/host.c link.ld $(LIBRARY) $(ALLOTROPE)/allotrope.h
	$(CC) $(CFLAGS) $(LDFLAGS) $(EXTRA) $(filter-out %.ld %.bin %/allotrope.h,$^) -o $@

allotrope.o: $(ALLOTROPE)/allotrope.cpp
	$(CC) $(CFLAGS) -std=c++20 -fno-exceptions -fno-rtti -ffunction-sections -fdata-sections \
	    -Wshadow -Wmissing-declarations $(CXXFLAGS) -c $< -o $@

.PHONY: run
run: $(IMAGE)
	timeout --foreground 120 $(QEMU) $(QEMU_EXTRA) -kernel $< -display none -nic none -no-reboot; test $$? = $(SUCCESS)
