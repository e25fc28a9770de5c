INCLUDE ../x86_64/link.ld
