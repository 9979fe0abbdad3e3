/* An FMI 3.0 node with two CAN buses by FMI-LS-BUS, written from the standard's facts and not from the importer.
 *
 * Body: every 20 ms, Status (0x200) with the lamp in bit 0. The lamp is lit while Kl15 is on and SupplyCut is set.
 * Chassis: every 20 ms, the CAN FD frame Echo (0x18FF0001, extended) with the 64 bytes of the last Probe (0x101), and
 * at once the classic frame Reply (0x301) with the data of each Request (0x300).
 *
 * -DCLOCK=TRIGGERED, COUNTDOWN, CHANGING or PERIODIC chooses the kind of both Tx_Clocks.
 * It answers each call that the standard forbids with an error. */
#include <math.h>

#include "mischief.h"

enum { TRIGGERED, COUNTDOWN, CHANGING, PERIODIC };
enum { INSTANTIATED, INITIALISING, EVENT, STEP };
enum { KL15 = 1, SUPPLY_CUT, LAMP, MISCHIEF, MISCHIEF_AT, FIRST_MEMBER = 10 };
enum { RX_DATA, TX_DATA, RX_CLOCK, TX_CLOCK };
enum { BODY, CHASSIS };
enum { MAX_SIZE = 256, CYCLE = 20000 };

typedef void (*Log)(void *, int, const char *, const char *);

typedef struct {
    bool rx_active, tx_active, interval_is_new;
    uint8_t rx[MAX_SIZE], tx[4096];
    size_t rx_size, tx_size;
    int64_t due;
} Bus;

typedef struct {
    Log log;
    void *environment;
    int mode, mischief;
    double mischief_at;
    int64_t now; /* microseconds */
    bool kl15, supply_cut, lamp;
    uint8_t probe[64];
    Bus buses[2];
} Node;

static int refuse(Node *node, const char *why) {
    if (node->log) node->log(node->environment, ERROR, "logStatusError", why);
    return ERROR;
}

static int mischief(Node *node) { return node->now >= llround(node->mischief_at * 1e6) ? node->mischief : NONE; }

static Bus *bus_of(Node *node, uint32_t reference, uint32_t member) {
    uint32_t place = reference - FIRST_MEMBER;
    return place < 8 && place % 4 == member ? &node->buses[place / 4] : NULL;
}

static void put(Bus *bus, uint32_t value, int bytes) {
    for (int byte = 0; byte < bytes && bus->tx_size < sizeof bus->tx; byte++) bus->tx[bus->tx_size++] = value >> 8 * byte;
}

static uint32_t word(const uint8_t *at) { return at[0] | at[1] << 8 | at[2] << 16 | (uint32_t)at[3] << 24; }

static void transmit(Bus *bus, uint32_t id, const uint8_t *data, int length) {
    put(bus, 0x10, 4), put(bus, 16 + length, 4), put(bus, id, 4), put(bus, 0, 2), put(bus, length, 2);
    for (int byte = 0; byte < length; byte++) put(bus, data[byte], 1);
}

static void send_cyclic(Node *node, Bus *bus) {
    bus->due += CYCLE;
    if (bus == &node->buses[CHASSIS]) {
        put(bus, 0x11, 4), put(bus, 17 + 64, 4), put(bus, 0x18FF0001, 4), put(bus, 0x000101, 3), put(bus, 64, 2);
        for (int byte = 0; byte < 64; byte++) put(bus, node->probe[byte], 1);
        return;
    }
    uint8_t status[9] = {node->lamp};
    /* An importer must skip an operation that it does not know. */
    put(bus, 0x7777, 4), put(bus, 11, 4), put(bus, 0, 3);
    switch (mischief(node)) {
    case SHORT_LENGTH: put(bus, 0x10, 4), put(bus, 4, 4); break;
    case LONG_LENGTH: put(bus, 0x10, 4), put(bus, 4000, 4); break;
    case WIDE_ID: transmit(bus, 0x800, status, 8); break;
    case NINE_BYTES: transmit(bus, 0x200, status, 9); break;
    case FORMAT_ERROR: put(bus, 0x01, 4), put(bus, 10, 4), put(bus, 0, 2); break;
    default: transmit(bus, 0x200, status, 8);
    }
}

static int receive(Node *node, Bus *bus) {
    for (size_t at = 0; at < bus->rx_size;) {
        const uint8_t *operation = bus->rx + at;
        uint32_t length = bus->rx_size - at < 8 ? 0 : word(operation + 4);
        if (length < 8 || length > bus->rx_size - at) return refuse(node, "an operation has a wrong length");
        if (word(operation) == 0x10 && length != 16u + operation[14]) return refuse(node, "a frame has a wrong length");
        if (word(operation) == 0x10 && word(operation + 8) == 0x300) transmit(bus, 0x301, operation + 16, operation[14]);
        if (word(operation) == 0x11 && word(operation + 8) == 0x101 && length == 17 + 64) memcpy(node->probe, operation + 17, 64);
        at += length;
    }
    bus->rx_size = 0;
    return OK;
}

void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources, bool visible, bool logging,
                                  bool event_mode, bool early_return, const uint32_t *intermediate, size_t count,
                                  void *environment, Log log, void *update) {
    if (!event_mode || strcmp(token, "node")) return NULL;
    Node *node = calloc(1, sizeof *node);
    node->log = log, node->environment = environment;
    for (int bus = 0; bus < 2; bus++) node->buses[bus].due = CYCLE, node->buses[bus].interval_is_new = true;
    return node;
}

void fmi3FreeInstance(Node *node) {
    if (node->mischief == CRASH_WHEN_FREED) raise(SIGSEGV);
    free(node);
}

static int go(Node *node, int from, int to) {
    if (node->mode != from) return refuse(node, "a mode was entered from the wrong one");
    node->mode = to;
    return OK;
}

int fmi3EnterInitializationMode(Node *node, bool has_tolerance, double tolerance, double start, bool has_stop, double stop) {
    if (node->mischief == HANG_AT_START) hang();
    return go(node, INSTANTIATED, INITIALISING);
}

int fmi3ExitInitializationMode(Node *node) {
    Bus *bus = &node->buses[BODY];
    put(bus, 0x40, 4), put(bus, 13, 4), put(bus, 1, 1), put(bus, 500000, 4);
    put(bus, 0x40, 4), put(bus, 10, 4), put(bus, 4, 1), put(bus, 1, 1);
    bus->tx_active = CLOCK == TRIGGERED;
    return go(node, INITIALISING, EVENT);
}

int fmi3EnterEventMode(Node *node) {
    for (Bus *bus = node->buses; bus < node->buses + 2; bus++) bus->tx_active = CLOCK == TRIGGERED && bus->tx_size;
    return go(node, STEP, EVENT);
}

int fmi3EnterStepMode(Node *node) { return go(node, EVENT, STEP); }
int fmi3Terminate(Node *node) { return OK; }

int fmi3DoStep(Node *node, double time, double step, bool no_rollback, bool *event, bool *terminate, bool *early, double *reached) {
    if (node->mode != STEP) return refuse(node, "a step outside step mode");
    if (llround(time * 1e6) != node->now || !(step > 0)) return refuse(node, "a step from the wrong time, or of no length");
    node->now = llround((time + step) * 1e6);
    node->lamp = node->kl15 && node->supply_cut;
    *event = *early = false, *terminate = mischief(node) == TERMINATE, *reached = time + step;
    for (Bus *bus = node->buses; bus < node->buses + 2; bus++) {
        if (CLOCK != TRIGGERED && node->now > bus->due) return refuse(node, "a step passed the tick of a clock");
        while (CLOCK == TRIGGERED && node->now >= bus->due) send_cyclic(node, bus);
        *event |= CLOCK == TRIGGERED && bus->tx_size;
    }
    int status = do_mischief(mischief(node));
    if (status != OK && node->log) node->log(node->environment, status, "logStatusError", "the node's own complaint");
    return status;
}

int fmi3UpdateDiscreteStates(Node *node, bool *again, bool *terminate, bool *nominals, bool *states, bool *has_next, double *next) {
    if (node->mode != EVENT) return refuse(node, "an update outside event mode");
    *terminate = *nominals = *states = *has_next = false, *next = 0;
    *again = mischief(node) == ENDLESS_EVENT;
    for (Bus *bus = node->buses; bus < node->buses + 2; bus++) {
        if (bus->tx_active) bus->tx_size = 0;
        if (receive(node, bus) != OK) return ERROR;
        bus->rx_active = false;
        bus->tx_active = CLOCK == TRIGGERED && bus->tx_size;
        *again |= bus->tx_active;
    }
    return OK;
}

int fmi3GetIntervalDecimal(Node *node, const uint32_t *references, size_t count, double *intervals, int *qualifiers) {
    for (size_t i = 0; i < count; i++) {
        Bus *bus = bus_of(node, references[i], TX_CLOCK);
        if (!bus || CLOCK == TRIGGERED) return refuse(node, "this variable has no interval");
        intervals[i] = (CLOCK == COUNTDOWN ? bus->due - node->now : CYCLE) / 1e6;
        qualifiers[i] = bus->interval_is_new ? 2 : 1;
        bus->interval_is_new = false;
    }
    return OK;
}

int fmi3GetShiftDecimal(Node *node, const uint32_t *references, size_t count, double *shifts) {
    for (size_t i = 0; i < count; i++) shifts[i] = CYCLE / 1e6;
    return OK;
}

int fmi3GetClock(Node *node, const uint32_t *references, size_t count, bool *values) {
    for (size_t i = 0; i < count; i++) {
        Bus *bus = bus_of(node, references[i], TX_CLOCK);
        if (!bus || CLOCK != TRIGGERED || node->mode != EVENT) return refuse(node, "this clock cannot be read now");
        values[i] = bus->tx_active;
    }
    return OK;
}

int fmi3SetClock(Node *node, const uint32_t *references, size_t count, const bool *values) {
    if (node->mode != EVENT) return refuse(node, "a clock was set outside event mode");
    for (size_t i = 0; i < count; i++) {
        Bus *rx = bus_of(node, references[i], RX_CLOCK), *tx = bus_of(node, references[i], TX_CLOCK);
        if (rx) {
            rx->rx_active = values[i];
        } else if (!tx || CLOCK == TRIGGERED) {
            return refuse(node, "this clock cannot be set");
        } else if (values[i]) {
            if (node->now != tx->due) return refuse(node, "a clock ticked at the wrong time");
            send_cyclic(node, tx);
            tx->tx_active = tx->interval_is_new = true;
        }
    }
    return OK;
}

int fmi3GetBinary(Node *node, const uint32_t *references, size_t count, size_t *sizes, const uint8_t **values, size_t n) {
    for (size_t i = 0; i < count; i++) {
        Bus *bus = bus_of(node, references[i], TX_DATA);
        if (!bus || !bus->tx_active) return refuse(node, "Tx_Data was read while its clock was not active");
        sizes[i] = bus->tx_size, values[i] = bus->tx;
    }
    return OK;
}

int fmi3SetBinary(Node *node, const uint32_t *references, size_t count, const size_t *sizes, const uint8_t **values, size_t n) {
    for (size_t i = 0; i < count; i++) {
        Bus *bus = bus_of(node, references[i], RX_DATA);
        if (!bus || !bus->rx_active) return refuse(node, "Rx_Data was set while its clock was not active");
        if (bus->rx_size) return refuse(node, "Rx_Data was set twice in one round");
        if (sizes[i] > MAX_SIZE) return refuse(node, "Rx_Data is longer than maxSize");
        memcpy(bus->rx, values[i], bus->rx_size = sizes[i]);
    }
    return OK;
}

int fmi3SetBoolean(Node *node, const uint32_t *references, size_t count, const bool *values, size_t n) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] != KL15 && references[i] != SUPPLY_CUT) return refuse(node, "not a Boolean input");
        *(references[i] == KL15 ? &node->kl15 : &node->supply_cut) = values[i];
    }
    return OK;
}

int fmi3GetBoolean(Node *node, const uint32_t *references, size_t count, bool *values, size_t n) {
    for (size_t i = 0; i < count; i++) {
        values[i] = references[i] == KL15 ? node->kl15 : references[i] == SUPPLY_CUT ? node->supply_cut : node->lamp;
    }
    return OK;
}

int fmi3SetInt32(Node *node, const uint32_t *references, size_t count, const int32_t *values, size_t n) {
    if (count && (references[0] != MISCHIEF || node->mode > INITIALISING)) return refuse(node, "not a parameter, or too late");
    if (count) node->mischief = values[0];
    return OK;
}

int fmi3SetFloat64(Node *node, const uint32_t *references, size_t count, const double *values, size_t n) {
    if (count && (references[0] != MISCHIEF_AT || node->mode > INITIALISING)) return refuse(node, "not a parameter, or too late");
    if (count) node->mischief_at = values[0];
    return OK;
}
