"""GRUB and QEMU."""
