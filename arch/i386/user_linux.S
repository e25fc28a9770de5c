// A complete Linux executable, including its ELF headers, for the command sweep. It takes every
// kind of page fault, moves a mapping, forks, catches a signal, fills a pipe, and runs itself again
// with execve. It exits with 1 if it sees wrong data. Otherwise it exits with 0, even if a system
// call runs out of memory.

        .set    base, 0x08048000
        .set    exit, 1
        .set    fork, 2
        .set    read, 3
        .set    write, 4
        .set    waitpid, 7
        .set    execve, 11
        .set    chmod, 15
        .set    kill, 37
        .set    pipe, 42
        .set    mremap, 163
        .set    rt_sigaction, 174
        .set    mmap2, 192
        .set    no_memory, -12

        .macro  system call
        mov     $\call, %eax
        int     $0x80
        cmp     $no_memory, %eax
        je      succeed
        .endm

        .macro  map flags                       // two pages, to read and write
        xor     %ebx, %ebx
        mov     $8192, %ecx
        mov     $3, %edx
        mov     $\flags, %esi
        xor     %ebp, %ebp
        system  mmap2
        .endm

        .macro  expect value, place
        cmpl    $\value, \place
        jne     fail
        .endm

        .section .rodata
        .globl  linux_program_begin, linux_program_end
linux_program_begin:
header: .ascii  "\177ELF\1\1\1"
        .org    header + 16
        .short  2, 3                            // an executable, for the i386
        .long   1, base + start - header, segment - header, 0, 0
        .short  segment - header, 32, 1, 0, 0, 0
segment:
        .long   1, 0, base, base, linux_program_end - header, 0x3000, 7, 0x1000
word:   .long   1
action: .long   base + handler - header, 0, 0, 0, 0

        .set    data, base + word - header
        .set    zeros, base + 0x2000
        .set    path, zeros + 4
        .set    ends, zeros + 8

handler:
        movl    $6, zeros
        ret

start:  expect  0, zeros
        cmpl    $2, (%esp)                      // execve has given it a second argument
        je      succeed
        mov     4(%esp), %eax
        mov     %eax, path
        movl    $2, zeros
        map     0x21                            // shared and anonymous
        push    %eax
        map     0x22                            // private and anonymous
        movl    $3, (%eax)
        mov     %eax, %ebx                      // to where it needs a page table of its own
        mov     %ecx, %edx
        mov     $3, %esi
        mov     $0x40000000, %edi
        system  mremap
        pop     %edi
        movl    $4, (%edi)

        system  fork
        test    %eax, %eax
        jnz     parent
        expect  3, 0x40000000
        expect  4, (%edi)
        movl    $9, data
        movl    $9, zeros
        movl    $9, 0x40000000
        movl    $5, 4096(%edi)
        movl    $9, -0x100000(%esp)             // the stack grows
        jmp     succeed

parent: push    $0
        mov     %eax, %ebx
        mov     %esp, %ecx
        xor     %edx, %edx
        system  waitpid
        expect  1, data
        expect  2, zeros
        expect  3, 0x40000000
        incl    zeros
        cmpl    $9, (%esp)                      // the child was killed for lack of memory
        je      succeed
        expect  0, (%esp)
        expect  5, 4096(%edi)

        mov     $10, %ebx                       // SIGUSR1
        mov     $base + action - header, %ecx
        mov     $8, %esi
        system  rt_sigaction
        sub     $0x2000, %esp                   // the signal frame needs a new page
        mov     %ebx, %ecx
        mov     $1, %ebx
        system  kill
        expect  6, zeros

        mov     $ends, %ebx
        system  pipe
        mov     ends + 4, %ebx
        mov     $0x40000000, %ecx
        mov     $4, %edx
        system  write
        mov     ends, %ebx
        mov     $zeros, %ecx
        system  read
        expect  3, zeros

        mov     path, %ebx
        mov     $0755, %ecx
        system  chmod
        push    $0
        push    %ebx
        push    %ebx
        mov     %esp, %ecx
        xor     %edx, %edx
        system  execve
        jmp     fail

succeed:
        xor     %ebx, %ebx
        system  exit
fail:   mov     $1, %ebx
        system  exit
linux_program_end:
