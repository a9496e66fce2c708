/* What the library's files share. */
#ifndef SETILC_PRIVATE_H
#define SETILC_PRIVATE_H

#include "setilc.h"

enum {
    HELLO = 0x01, DESCRIBE, PING, ECHO, DATA, STOP, NEWEST, FETCH,
    CLAIM = 0x10, LIMIT, CLEAR, START, RAMP, TOLERATE,
    GREETING = 0x81, DESCRIPTION, STATUS, ECHOED, REPORT
};

enum { JUMPS, RAMPS, HOLDS };

/* The trial number of a motion that only reads the outputs. */
#define LOOK UINT32_C(0xFFFFFFFF)

enum { HEAD_SIZE = 5, CRC_SIZE = 4, STREAM_FIELDS = 9 };
enum { STREAM_OVERHEAD = HEAD_SIZE + STREAM_FIELDS + CRC_SIZE };

static inline bool lock(const setilc_device *d) { return d->board->interrupts(false); }
static inline void unlock(const setilc_device *d, bool were_on) { d->board->interrupts(were_on); }

static inline uint32_t smaller(uint32_t a, uint32_t b) { return a < b ? a : b; }

/* Unsigned subtraction makes this right across a wrap-around. */
static inline uint32_t ms_since(const setilc_device *d, uint32_t then)
{
    return d->board->millis() - then;
}

static inline bool is_moving(const setilc_device *d)
{
    uint8_t state = d->state;
    return state != SETILC_IDLE && state != SETILC_STOPPING;
}

static inline bool can_send(const setilc_device *d) { return d->wire.next == d->wire.end; }

/* setilc_wire.c. Each `put` returns the place after what it wrote. */
int16_t setilc_get_sample(const uint8_t *at);
uint32_t setilc_get32(const uint8_t *at);
uint8_t *setilc_put16(uint8_t *at, uint16_t value);
uint8_t *setilc_put32(uint8_t *at, uint32_t value);
/* Return the length, without its CRC, of a good frame that this byte completes. Otherwise 0. */
uint16_t setilc_unstuff(setilc_device *d, uint8_t byte);
/* Only if can_send: begin a frame, write its fields from the place returned, and finish it. */
uint8_t *setilc_begin_frame(setilc_device *d, uint8_t type, uint32_t tag);
void setilc_finish_frame(setilc_device *d, uint8_t *end);
void setilc_transmit(setilc_device *d);

/* setilc_stops.c. All need the lock. */
bool setilc_ask_stop(setilc_device *d, const uint8_t *fields);
void setilc_time_stops(setilc_device *d);
bool setilc_is_away(const setilc_device *d, uint8_t mode);
void setilc_step_to_safe(setilc_device *d, uint8_t mode);
void setilc_go_safe(setilc_device *d);

/* setilc_motion.c. The first two need the lock. */
void setilc_start_motion(setilc_device *d, uint32_t samples, uint32_t settle_ms, bool look);
void setilc_check_watchdog(setilc_device *d);
void setilc_prepare_motion(setilc_device *d);

/* setilc_stream.c */
void setilc_open_stream(setilc_device *d);
void setilc_take_data(setilc_device *d, const uint8_t *fields, uint16_t size);
void setilc_report_if_due(setilc_device *d);
void setilc_send_fetched(setilc_device *d, uint32_t tag, uint32_t first);

/* setilc_answers.c. All need can_send. */
void setilc_send_greeting(setilc_device *d, uint32_t tag, uint8_t version);
void setilc_send_description(setilc_device *d, uint32_t tag, uint8_t channel);
void setilc_send_echo(setilc_device *d, uint32_t tag, const uint8_t *bytes, uint16_t size);
void setilc_send_status(setilc_device *d, uint32_t tag);

#endif
