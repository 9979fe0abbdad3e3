/* The ways in which a test FMU can misbehave. Its parameter `mischief` chooses one, from the time `mischief_at` on. */
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { OK, WARNING, DISCARD, ERROR, FATAL };

/* tests/common/fmu.rs has the same list. */
enum {
    NONE, CRASH, HANG, PRINT, EAT_MEMORY, ERROR_STATUS, EXIT, DISCARD_STATUS, WARNING_STATUS, TERMINATE, NOT_A_NUMBER,
    SHORT_LENGTH, LONG_LENGTH, WIDE_ID, NINE_BYTES, FORMAT_ERROR, ENDLESS_EVENT, CRASH_WHEN_FREED, HANG_AT_START
};

static void hang(void) {
    for (;;) sleep(1);
}

/* What any FMU can do in a step. Gives the step's status. */
static int do_mischief(int mischief) {
    switch (mischief) {
    case CRASH:
        fputs("last words of the FMU\n", stderr);
        raise(SIGSEGV);
        return OK;
    case HANG:
        hang();
        return OK;
    case PRINT:
        puts("chatter of the FMU on its output");
        fflush(stdout);
        fputs("chatter of the FMU on its error output\n", stderr);
        return OK;
    case EAT_MEMORY:
        /* Only a page of each block is touched, and it stops at 16 GiB, so a missing cap does not harm the host. */
        for (int block = 0; block < 1024; block++) {
            volatile char *memory = malloc(16 << 20);
            if (!memory) {
                fputs("the FMU got no more memory\n", stderr);
                abort();
            }
            memory[0] = 1;
        }
        fputs("the FMU got all the memory that it wanted\n", stderr);
        return FATAL;
    case EXIT: exit(0);
    case ERROR_STATUS: return ERROR;
    case DISCARD_STATUS: return DISCARD;
    case WARNING_STATUS: return WARNING;
    default: return OK;
    }
}
