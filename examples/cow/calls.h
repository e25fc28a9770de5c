/* The system calls: `int $0x80`, with the number in RAX and the argument in RDI. */
#ifndef CALLS_H
#define CALLS_H

enum { call_exit, call_fork, call_put };

#endif
