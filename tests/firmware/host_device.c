/* The library on a pretended board, driven by lines on standard input. Output j is twice input
 * j mod inputs. The arguments are those of `read_arguments`.
 *
 *   feed HEX     bytes arrive
 *   advance US   time passes; prints: starts, period, emergencies, each input, the bytes sent
 *   trip FAULT   setilc_trip
 *   ambush N     an emergency stop interrupts at the Nth chance from now
 *   hang 0       the main loop stops for good
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "setilc.h"

enum { HOMING_DRIVE = 77, DEAD_SENSOR = 999, LINE = 1 << 17 };

static setilc_device device;
static setilc_board board;
static setilc_channel channels[512];
static int16_t drive[256];
static uint64_t now_us, next_tick_us, homing_since_us;
static uint32_t token, first_millis, homing_ms, send_limit, missing_words, period;
static unsigned starts, ambush, emergencies;
static bool interrupts_on = true, hung;
static char sent[LINE];
static size_t sent_length;

static void chance_to_interrupt(void)
{
    if (!interrupts_on || !ambush || --ambush) return;
    emergencies++;
    setilc_trip(&device, SETILC_EMERGENCY_STOP);
}

static bool set_interrupts(bool on)
{
    chance_to_interrupt();
    bool were_on = interrupts_on;
    interrupts_on = on;
    chance_to_interrupt();
    return were_on;
}

static void write_inputs(const int16_t *inputs)
{
    assert(!interrupts_on);
    memcpy(drive, inputs, board.inputs * sizeof *drive);
}

static void read_outputs(int16_t *outputs)
{
    chance_to_interrupt();
    for (int j = 0; j < board.outputs; j++) outputs[j] = (int16_t)(2 * drive[j % board.inputs]);
    if (drive[0] == DEAD_SENSOR) setilc_trip(&device, SETILC_HARDWARE);
}

static bool home(bool first)
{
    if (first) {
        starts++;
        homing_since_us = now_us;
    }
    chance_to_interrupt();
    drive[0] = HOMING_DRIVE;
    return now_us - homing_since_us >= 1000 * (uint64_t)homing_ms;
}

static size_t send_bytes(const uint8_t *bytes, size_t count)
{
    size_t taken = 0;
    chance_to_interrupt();
    for (; taken < count && sent_length < 2 * send_limit; taken++)
        sent_length += (size_t)sprintf(sent + sent_length, "%02x", bytes[taken]);
    return taken;
}

static void set_clock(uint32_t ticks)
{
    assert(!interrupts_on);
    period = ticks;
    next_tick_us = now_us + period;
}

static uint32_t read_millis(void)
{
    chance_to_interrupt();
    return first_millis + (uint32_t)(now_us / 1000);
}

static void feed(const char *hex)
{
    for (; hex[0] > ' ' && !hung; hex += 2) {
        char pair[] = {hex[0], hex[1], 0};
        setilc_receive(&device, (uint8_t)strtoul(pair, NULL, 16));
    }
    if (!hung) setilc_poll(&device);
}

static void advance(uint64_t us)
{
    uint64_t end = now_us + us;
    while (period && next_tick_us <= end) {
        now_us = next_tick_us;
        next_tick_us += period;
        setilc_tick(&device);
    }
    now_us = end;
    if (!hung) setilc_poll(&device);
    assert(interrupts_on);
    printf("%u %u %u ", starts, period, emergencies);
    for (int i = 0; i < board.inputs; i++) printf("%d ", drive[i]);
    printf("%.*s\n", (int)sent_length, sent);
    fflush(stdout);
    sent_length = 0;
}

static uint32_t number(const char *text) { return (uint32_t)strtoul(text, NULL, 10); }

static void read_arguments(char **next)
{
    token = number(*next++);
    board.inputs = (uint8_t)number(*next++);
    board.outputs = (uint8_t)number(*next++);
    board.frame = (uint16_t)number(*next++);
    board.buffer = (uint16_t)number(*next++);
    board.window = (uint16_t)number(*next++);
    first_millis = number(*next++);
    homing_ms = number(*next++);
    send_limit = number(*next++); /* Bytes per `advance`. */
    missing_words = number(*next++);
    for (int i = 0; i < board.inputs + board.outputs; i++) {
        int16_t most = i < board.inputs ? 1000 : 2000;
        channels[i] = (setilc_channel){1.0f / 128, 0, (int16_t)-most, most, 0};
    }
    channels[0].safe = (int16_t)atoi(*next++);
    board.identity = *next;
}

int main(int argc, char **argv)
{
    static char line[LINE];
    assert(argc == 13);
    board = (setilc_board){
        .channels = channels, .byte_rate = 11520, .tick_ns = 1000, .min_period = 500,
        .max_period = 1000000, .write = write_inputs, .read = read_outputs, .home = home,
        .send = send_bytes, .clock = set_clock, .millis = read_millis,
        .interrupts = set_interrupts,
    };
    read_arguments(argv + 1);
    drive[0] = HOMING_DRIVE;
    /* Exactly the stated size, so that the sanitizer sees any step beyond it. */
    size_t words = SETILC_WORDS(board.inputs, board.outputs, board.frame, board.buffer);
    int16_t *memory = malloc((words - missing_words) * sizeof *memory);
    bool accepted = setilc_begin(&device, &board, memory, words - missing_words, token);
    puts(accepted ? "accepted" : "refused");
    fflush(stdout);
    while (accepted && fgets(line, sizeof line, stdin)) {
        const char *argument = strchr(line, ' ') + 1;
        if (!strncmp(line, "feed", 4)) feed(argument);
        else if (!strncmp(line, "advance", 7)) advance(number(argument));
        else if (!strncmp(line, "trip", 4)) setilc_trip(&device, (setilc_fault)number(argument));
        else if (!strncmp(line, "ambush", 6)) ambush = number(argument);
        else hung = true;
    }
    free(memory);
    return 0;
}
