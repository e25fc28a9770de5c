// Makes the processor with APIC id 2 one that answers late: it enters the kernel's trampoline, with
// no one having just started it, when the word at `cue` stops being 0.
//
// It is linked at the last page below the BIOS's data, which the kernel leaves alone.
        .set    trampoline, 0x9E000
        .set    apic_command, 0xFEE00300

        .code16
page:   movl    $1, %cs:progress - page
        mov     $0x9000, %ax
        mov     %ax, %ds
1:      pause
        cmpl    $0, cue - 0x90000
        je      1b
        mov     $100, %cx                       // until the kernel has filled the whole page
2:      pause
        loop    2b
        movl    $2, %cs:progress - page
        ljmp    $trampoline >> 4, $0

        // The boot processor runs this before the kernel, whose entry is in %edi.
        .org    0x100
        .code32
        .globl  _start
_start: movl    $0, cue
        movl    $2 << 24, apic_command + 0x10
        movl    $0x4500, apic_command           // INIT
        movl    $0x469F, apic_command           // start at this page
1:      pause
        cmpl    $0, progress
        je      1b
        jmp     *%edi

        .org    0x200
progress:
        .long   0
