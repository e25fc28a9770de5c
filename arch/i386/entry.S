// The kernel's entry point, which leads from the loader to kernel_main(magic, boot information).
//
// The loader leaves us in protected mode with paging off. The first section is linked at its
// physical address; everything else is linked kernel_offset higher, which may be 0.

// Neither header asks for a video mode: GRUB then keeps VGA text where there is any, and sets up a
// framebuffer where there is not.
        .section .multiboot, "ax"
        .balign 8
first_byte:                                     // at 1 MiB
        .set    magic_1, 0x1BADB002
        .set    flags_1, 3                      // page-aligned modules; a memory map
        .long   magic_1, flags_1, -(magic_1 + flags_1)

        .balign 8
        .set    magic_2, 0xE85250D6
        .set    length_2, 32
        .long   magic_2, 0, length_2, -(magic_2 + length_2) & 0xFFFFFFFF
        .long   6, 8                            // page-aligned modules
        .long   0, 8                            // end of the tags

        // Multiboot defines little but %eax and %ebx: no stack, GDT or IDT, and few bits of EFLAGS
        // and the control registers. An NMI can come at any time, so load the GDT and IDT first.
        .globl  _start
_start: lgdt    gdt_pointer
        ljmp    $0x08, $1f
1:      mov     $0x10, %ecx
        mov     %ecx, %ss
        mov     $stack_top_physical, %esp
        lidt    idt_pointer
        mov     %eax, %esi                      // keep the magic; %ebx keeps the information

        .set    has_cpuid, 1 << 21              // can be set only where there is CPUID, and so CR4
        push    $has_cpuid
        popf
        pushf
        pop     %ecx
        push    $0
        popf
        xor     %eax, %eax
        mov     %eax, %dr7
        test    $has_cpuid, %ecx
        jz      1f
        mov     %eax, %cr4
1:      mov     $0x11, %al                      // protection and the cache on, the rest off
        mov     %eax, %cr0
#if ALLOTROPE_PAGING
        // Map the first 16 MiB twice: where we are now, and at kernel_offset.
        mov     $boot_tables_physical, %edi
        mov     $3, %eax                        // present and writable
1:      stosl
        add     $4096, %eax
        cmp     $16 << 20, %eax
        jb      1b

        mov     $boot_directory_physical, %edi
        mov     $kernel_offset, %edx
        shr     $20, %edx                       // byte offset of its directory entry
        mov     $boot_tables_physical + 3, %eax
        mov     $4, %ecx
2:      mov     %eax, (%edi, %edx)
        stosl
        add     $4096, %eax
        loop    2b

        mov     $boot_directory_physical, %eax
        mov     %eax, %cr3
        mov     $0x80010011, %eax               // PG, and WP: read-only applies to ring 0 too
        mov     %eax, %cr0
#endif
        mov     $stack_top - 8, %esp            // 16-byte aligned once two words are pushed
        xor     %ebp, %ebp                      // ends every backtrace
        push    %ebx
        push    %esi
        call    kernel_main

        // Until arch::allow_nmi() there is no console, so this handler only records an NMI.
on_nmi: movb    $1, early_nmi
        iret
        .globl  early_nmi
early_nmi:
        .byte   0

gdt:    .quad   0x00CF9B000000FFFF, 0x00CF93000000FFFF
nmi_gate:
        .word   on_nmi - first_byte, 0x08, 0x8E00, 0x0010
gdt_pointer:
        .word   23
        .long   gdt - 8                         // the null descriptor is never read
idt_pointer:
        .word   23
        .long   nmi_gate - 2 * 8

#if ALLOTROPE_PAGING
        .section .bss.boot_tables, "aw", @nobits
        .balign 4096
        .globl  boot_directory
boot_directory:
        .skip   5 * 4096                        // the directory, then four tables
#endif
