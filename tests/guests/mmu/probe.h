/* One access, made by the processor in either mode. Each processor has a file of assembly for it.
 */
#ifndef PROBE_H
#define PROBE_H

#include <stdint.h>

/* Installs the trap handlers, before paging is on. */
void probe_setup(void);

/* Runs from `probe_code` until that traps. Returns how it ended. */
int probe(void);
enum { probe_stopped, probe_page_fault, probe_other_trap };

extern uintptr_t probe_code, probe_as_user;
extern uintptr_t probe_address; /* to read or write; afterwards, that of the page fault */
extern uint32_t probe_value;    /* to write; afterwards, what was read */

/* Code that runs at any address. All three lie in one page, and the first two end as the third. */
extern const char probe_read[], probe_write[];
extern const uint32_t probe_stop;

#endif
