/* FreeRTOS's hook, with nothing beside it that would make a linker want this file. */
#include <board.h>

// NOLINTNEXTLINE(readability-identifier-naming)
void vApplicationMallocFailedHook(void) { say("hook=called\n"); }
