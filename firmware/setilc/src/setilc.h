/* The device side of setilc's framed protocol, version 2, on a byte stream, with int16 samples.
 *
 * C99, no heap. "Inputs" and "outputs" are the plant's: the board writes inputs and reads outputs.
 */
#ifndef SETILC_H
#define SETILC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    SETILC_IDLE,
    SETILC_HOMING,
    SETILC_READY,
    SETILC_RUNNING,
    SETILC_STOPPING
} setilc_state;

typedef enum {
    SETILC_NO_FAULT,
    SETILC_WATCHDOG,
    SETILC_UNDERRUN,
    SETILC_OVERRUN,
    SETILC_LATE,
    SETILC_INPUT_LIMIT,
    SETILC_OUTPUT_LIMIT,
    SETILC_EMERGENCY_STOP,
    SETILC_HARDWARE,
    SETILC_FOLLOWING_ERROR,
    SETILC_STALL
} setilc_fault;

/* A raw sample means offset + scale * sample. The limits are raw and inclusive. */
typedef struct {
    float scale, offset;
    int16_t min, max;
    int16_t safe; /* An input's value at rest. 0 for an output. */
} setilc_channel;

typedef struct {
    const char *identity; /* 24 bytes always fit. */
    uint8_t inputs, outputs;
    const setilc_channel *channels; /* The inputs, then the outputs. */
    uint16_t frame;                 /* Longest frame, in bytes. */
    uint16_t buffer, window;        /* In rows. */
    uint32_t byte_rate;             /* baud / 10, or 0 on native USB. */
    uint32_t tick_ns, min_period, max_period;

    /* Apply one value per input. Interrupts are off. */
    void (*write)(const int16_t *inputs);
    /* Sample every output. Called from setilc_tick. */
    void (*read)(int16_t *outputs);
    /* Take one short step towards the starting state, and return true once there. `first` marks
     * the first call for a motion. Any `write` must end what this began. May be NULL. */
    bool (*home)(bool first);
    /* Take as many bytes as fit without waiting, and return that number. */
    size_t (*send)(const uint8_t *bytes, size_t count);
    /* Call setilc_tick every `period` ticks from now on. 0 stops it. Interrupts are off. */
    void (*clock)(uint32_t period);
    /* A millisecond count, which may wrap around. Called from setilc_tick too. */
    uint32_t (*millis)(void);
    /* Turn interrupts on or off, and return whether they were on. */
    bool (*interrupts)(bool on);
} setilc_board;

/* The rest of these structures is the library's own. */
typedef struct {
    uint8_t *in, *out;
    uint16_t length;    /* Of the incoming frame so far. */
    uint32_t crc;       /* The same. */
    uint8_t code, left; /* Its current COBS block. */
    bool overlong;
    uint16_t next, end; /* The part of `out` that is still to be sent. */
} setilc_wire;

/* How one input stops. No member is wider than the int16_t memory that it lies in. */
typedef struct {
    uint8_t asked, mode;  /* What the host asked for, and what is in force. */
    uint16_t rate[2];     /* The bits of a float, in counts a second. */
    uint16_t whole, part; /* The same in counts a tick, and in 65,536ths of one. */
    uint16_t carry;       /* The parts so far. */
} setilc_stop;

typedef struct {
    const setilc_board *board;
    setilc_wire wire;

    /* Shared with interrupts. The main loop reads or writes any wider than a byte under lock. */
    volatile uint8_t state, fault, channel;
    volatile bool streaming, status_owed;
    volatile bool returning; /* A held input is on its way back, before homing. */
    volatile bool looked;    /* The last motion was a look, and the rig is still at home. */
    volatile bool crossed;   /* Row `played` holds the outputs that crossed a limit. */
    volatile int16_t value;
    volatile uint32_t acked, played, received, heard;

    /* The main loop changes these only while the sample clock is stopped. */
    uint32_t samples, watchdog_ms;
    int16_t *ring, *next_row, *low, *high, *now;
    setilc_stop *stops;
    uint8_t width;

    uint32_t token, session, lease_ms, period, ping;
    uint32_t settle_ms, homed_at;
    bool homing_begun, homed, look;
    uint32_t sent, reported_received, reported_played, news_at;
    bool gap, news;
} setilc_device;

/* How many int16_t a board needs: the ring, the limits, the stops and a frame each way. */
#define SETILC_WORDS(inputs, outputs, frame, buffer)                                              \
    ((uint32_t)(buffer) * ((inputs) > (outputs) ? (inputs) : (outputs)) + 9UL * (inputs) +        \
     2UL * (outputs) + (frame) + (frame) / 508 + 2)

/* Go safe and start. The device keeps `board` and `memory`. `token` must differ widely from boot
 * to boot. Returns false if the board breaks the protocol's rules or `words` is too few; then
 * call nothing else. */
bool setilc_begin(setilc_device *device, const setilc_board *board, int16_t *memory, size_t words,
                  uint32_t token);

/* From the main loop: hand over each byte that has come, and poll on every pass. */
void setilc_receive(setilc_device *device, uint8_t byte);
void setilc_poll(setilc_device *device);

/* From the sample clock's interrupt. */
void setilc_tick(setilc_device *device);

/* From anywhere, an interrupt or a callback too: stop each input in its own way, and latch a
 * fault. Repeat it for as long as the cause lasts, since the host may clear the fault. */
void setilc_trip(setilc_device *device, setilc_fault fault);

#ifdef __cplusplus
}
#endif
#endif
