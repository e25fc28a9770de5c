# The Cortex-M0 of a micro:bit, with its RAM enlarged so that the heap of any preset fits.
RAM = 262144
CC = arm-none-eabi-gcc
MACHINE = -mcpu=cortex-m0 -mthumb -Wl,--defsym=ram_size=$(RAM)
BOARD = start.c ../common/semihosting.c
QEMU = qemu-system-arm -machine microbit -global nrf51-soc.sram-size=$(RAM) \
       -chardev stdio,id=out -semihosting-config enable=on,chardev=out
include ../common/rules.mk
