// From Multiboot's 32-bit mode to C in the top 2 GiB. The first GiB of RAM shows both there and at 0.
        .set    offset, 0xFFFFFFFF80000000
        .set    magic, 0x1BADB002
        .set    has_addresses, 1 << 16

        .section .start, "ax"
header: .long   magic, has_addresses, -(magic + has_addresses)
        .long   header - offset, header - offset, 0, ram_begin - offset, _start - offset

        .code32
        .globl  _start
_start: mov     $level_4 - offset, %eax
        mov     %eax, %cr3
        mov     $1 << 5, %eax                   // CR4: physical address extension
        mov     %eax, %cr4
        mov     $0xC0000080, %ecx               // EFER: long mode
        rdmsr
        or      $1 << 8, %eax
        wrmsr
        mov     $0x80000011, %eax               // CR0: paging and protection
        mov     %eax, %cr0
        lgdt    gdt_pointer - offset
        ljmp    $8, $1f - offset

        .code64
1:      lgdt    high_gdt_pointer                // the addresses at 0 may go
        mov     $stack_top, %rsp
        mov     $kernel_main, %rax
        call    *%rax

        .data
        .balign 4096
level_4:
        .quad   level_3 - offset + 3            // present and writable
        .skip   510 * 8
        .quad   level_3 - offset + 3
level_3:
        .quad   level_2 - offset + 3
        .skip   509 * 8
        .quad   level_2 - offset + 3, 0
level_2:
        .set    frame, 0
        .rept   512
        .quad   frame + 0x83                    // a page of 2 MiB
        .set    frame, frame + (2 << 20)
        .endr

gdt:    .quad   0, 0x00AF9A000000FFFF           // 64-bit code
gdt_pointer:
        .word   15
        .long   gdt - offset
high_gdt_pointer:
        .word   15
        .quad   gdt

        .section .note.GNU-stack, "", @progbits
