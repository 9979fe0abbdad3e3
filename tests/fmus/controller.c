/* An AEBS controller model with plain variables and no bus, for FMI 2.0 (-DFMI=2) or 3.0 (-DFMI=3).
 *
 * Its units are not the rig's on purpose: the speed is in km/h, the range in cm and the demand in g. Like an export from
 * Simulink, it takes only its own step, and only one instance in a process. */
#include <math.h>

#include "mischief.h"

#define STEP 0.01

enum { EGO_SPEED = 1, RANGE, RANGE_RATE, BRAKE_DEMAND, BRAKING_TTC, MISCHIEF_AT, REALS };
/* In FMI 2.0 each type has its own value references, so there they overlap. */
#define FIRST_BOOLEAN (FMI == 2 ? 1 : 11)
enum { TARGET_PRESENT, RADAR_CUT, ACOUSTIC, OPTICAL, FAILURE_LAMP, BOOLEANS };

typedef struct {
    double reals[REALS], now;
    bool booleans[BOOLEANS], is_initialised;
    int mischief;
} Controller;

static Controller controller = {.reals[BRAKING_TTC] = 2.5};
static int instances;

static int mischief(Controller *c) { return c->now >= c->reals[MISCHIEF_AT] ? c->mischief : NONE; }

static int step(Controller *c, double time, double length) {
    if (!c->is_initialised || fabs(time - c->now) > 1e-9 || fabs(length - STEP) > 1e-9) return ERROR;
    c->now = time + length;
    bool *b = c->booleans, sees = b[TARGET_PRESENT] && !b[RADAR_CUT] && c->reals[RANGE_RATE] < 0;
    double ttc = sees ? c->reals[RANGE] / 100 / -c->reals[RANGE_RATE] : INFINITY;
    bool is_active = c->reals[EGO_SPEED] > 10;
    bool brakes = (is_active && ttc < c->reals[BRAKING_TTC]) || (sees && c->reals[BRAKE_DEMAND] > 0);
    b[ACOUSTIC] = b[OPTICAL] = brakes || (is_active && ttc < c->reals[BRAKING_TTC] + 1.6);
    b[FAILURE_LAMP] = b[RADAR_CUT];
    c->reals[BRAKE_DEMAND] = mischief(c) == NOT_A_NUMBER ? NAN : brakes ? 0.6 : 0;
    return do_mischief(mischief(c));
}

#define EACH(first, limit, statement) \
    for (size_t i = 0; i < count; i++) { \
        uint32_t place = references[i] - (first); \
        if (place >= (limit)) return ERROR; \
        statement; \
    } \
    return OK

#if FMI == 2
typedef struct {
    void (*log)(void *, const char *, int, const char *, const char *, ...);
    void *allocate, *release, *step_finished, *environment;
} Callbacks;
static const Callbacks *callbacks;

void *fmi2Instantiate(const char *name, int kind, const char *guid, const char *resources, const Callbacks *given, int visible, int logging) {
    callbacks = given;
    return instances++ || kind != 1 || strcmp(guid, "controller") || strncmp(resources, "file:/", 6) ? NULL : &controller;
}
void fmi2FreeInstance(Controller *c) {}
int fmi2SetupExperiment(Controller *c, int has_tolerance, double tolerance, double start, int has_stop, double stop) { return OK; }
int fmi2EnterInitializationMode(Controller *c) { return OK; }
int fmi2ExitInitializationMode(Controller *c) { return c->is_initialised = true, OK; }
int fmi2Terminate(Controller *c) { return OK; }
int fmi2DoStep(Controller *c, double time, double length, int no_rollback) {
    int status = step(c, time, length);
    if (status != OK) callbacks->log(callbacks->environment, "controller", status, "logAll", "the controller's own complaint at %g s", time);
    return status;
}
int fmi2GetReal(Controller *c, const uint32_t *references, size_t count, double *values) { EACH(0, REALS, values[i] = c->reals[place]); }
int fmi2SetReal(Controller *c, const uint32_t *references, size_t count, const double *values) { EACH(0, REALS, c->reals[place] = values[i]); }
int fmi2GetBoolean(Controller *c, const uint32_t *references, size_t count, int *values) { EACH(FIRST_BOOLEAN, BOOLEANS, values[i] = c->booleans[place]); }
int fmi2SetBoolean(Controller *c, const uint32_t *references, size_t count, const int *values) { EACH(FIRST_BOOLEAN, BOOLEANS, c->booleans[place] = values[i]); }
int fmi2GetInteger(Controller *c, const uint32_t *references, size_t count, int *values) { EACH(21, 1, values[i] = c->mischief); }
int fmi2SetInteger(Controller *c, const uint32_t *references, size_t count, const int *values) { EACH(21, 1, c->mischief = values[i]); }
#else
static void (*log_message)(void *, int, const char *, const char *), *log_environment;

void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources, bool visible, bool logging,
                                  bool event_mode, bool early_return, const uint32_t *intermediate, size_t count,
                                  void *environment, void (*log)(void *, int, const char *, const char *), void *update) {
    log_message = log, log_environment = environment;
    return instances++ || event_mode || strcmp(token, "controller") ? NULL : &controller;
}
void fmi3FreeInstance(Controller *c) {}
int fmi3EnterInitializationMode(Controller *c, bool has_tolerance, double tolerance, double start, bool has_stop, double stop) { return OK; }
int fmi3ExitInitializationMode(Controller *c) { return c->is_initialised = true, OK; }
int fmi3Terminate(Controller *c) { return OK; }
int fmi3DoStep(Controller *c, double time, double length, bool no_rollback, bool *event, bool *terminate, bool *early, double *reached) {
    int status = step(c, time, length);
    *event = *early = false, *terminate = mischief(c) == TERMINATE, *reached = c->now;
    if (status != OK && log_message) log_message(log_environment, status, "logAll", "the controller's own complaint");
    return status;
}
int fmi3GetFloat64(Controller *c, const uint32_t *references, size_t count, double *values, size_t n) { EACH(0, REALS, values[i] = c->reals[place]); }
int fmi3SetFloat64(Controller *c, const uint32_t *references, size_t count, const double *values, size_t n) { EACH(0, REALS, c->reals[place] = values[i]); }
int fmi3GetBoolean(Controller *c, const uint32_t *references, size_t count, bool *values, size_t n) { EACH(FIRST_BOOLEAN, BOOLEANS, values[i] = c->booleans[place]); }
int fmi3SetBoolean(Controller *c, const uint32_t *references, size_t count, const bool *values, size_t n) { EACH(FIRST_BOOLEAN, BOOLEANS, c->booleans[place] = values[i]); }
int fmi3GetInt32(Controller *c, const uint32_t *references, size_t count, int32_t *values, size_t n) { EACH(21, 1, values[i] = c->mischief); }
int fmi3SetInt32(Controller *c, const uint32_t *references, size_t count, const int32_t *values, size_t n) { EACH(21, 1, c->mischief = values[i]); }
#endif
