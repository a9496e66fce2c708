// A model of where each board's Arduino core waits, sleeps and converts, in simulated time.
// support/cores.py sets the macros that describe a board. A wire joins the drive to the sensor.
//
// It is driven like host_device.c, by lines on standard input:
//
//   feed HEX     bytes arrive
//   advance US   time passes; prints: readings, worst lateness, longest gap, millivolts, bytes sent
//   stop 1       the stop pin opens
//   deaf 1       the host stops reading, and the port stays open
//   clog 1       the same, and the buffers on the way are full at once
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "Arduino.h"
#include "pwm.h"

void setup();
void loop();

enum { BYTE_US = 87, CALL_US = 2, READING_US = 60, IDLE_WATCHDOG_US = 5000000, SIZE = 1 << 16 };

SerialPort Serial;
bool usb_interrupt = true;

static uint64_t now, end, sent_at, idled_at, stop_read_at, first_reading_at;
static uint8_t in[SIZE], out[SIZE];
static uint16_t in_read, in_written;
static int queued, delivered;  // `out` holds what the host has, and then what the board still has.
static int stop_pin, deaf, clogged, millivolts, readings, lateness, longest_gap, reading_bits = 12;

static void obey(const char *line) {
  const char *argument = strchr(line, ' ') + 1;
  unsigned byte;
  if (!strncmp(line, "advance", 7)) end += atoi(argument);
  else if (!strncmp(line, "stop", 4)) stop_pin = atoi(argument);
  else if (!strncmp(line, "deaf", 4)) deaf = atoi(argument);
  else if (!strncmp(line, "clog", 4)) deaf = clogged = atoi(argument);
  else for (; sscanf(argument, "%2x", &byte) == 1; argument += 2) in[in_written++] = byte;
}

static void report() {
  printf("%d %d %d %d ", readings, lateness, longest_gap, millivolts);
  // A UART sends whether or not anybody listens.
  for (int i = 0; i < delivered && !deaf; i++) printf("%02x", out[i]);
  memmove(out, out + delivered, queued);
  delivered = 0;
  puts("");
  fflush(stdout);
}

static void spend(uint64_t us) {
  static char line[2 * SIZE];
  now += us;
  int leaving = UART ? (now - sent_at) / BYTE_US : deaf || !usb_interrupt ? 0 : queued;
  if (leaving || !queued) sent_at = now;
  if (leaving > queued) leaving = queued;
  queued -= leaving;
  delivered += leaving;
  if (stop_read_at && now - stop_read_at > (uint64_t)longest_gap) longest_gap = now - stop_read_at;
  assert(!SLEEPS || now - idled_at < IDLE_WATCHDOG_US);
  while (now >= end) {
    if (end) report();
    for (uint64_t before = end; end == before; obey(line))
      if (!fgets(line, sizeof line, stdin)) exit(0);
  }
}

uint32_t micros() { return spend(CALL_US), now; }
uint32_t millis() { return spend(CALL_US), now / 1000; }
void yield() {}

// As FreeRTOS counts: the first of its ticks may be a short one.
void delay(uint32_t ms) {
  spend(1000 * ms - now % 1000);
  idled_at = now;
}

static int room() { return clogged && !UART ? 0 : SEND_BUFFER - queued; }

void SerialPort::begin(unsigned long) {}
int SerialPort::available() { return spend(CALL_US), (uint16_t)(in_written - in_read); }
int SerialPort::read() { return spend(10), in_read == in_written ? -1 : in[in_read++]; }
int SerialPort::availableForWrite() { return spend(CALL_US), SEND_BUFFER == 1 ? 0 : room(); }
size_t SerialPort::println(const char *text) { return write((const uint8_t *)text, strlen(text)); }
size_t SerialPort::write(uint8_t byte) { return write(&byte, 1); }

size_t SerialPort::write(const uint8_t *bytes, size_t count) {
  if (!count) usb_interrupt = false;  // As on an Uno R4 Minima.
  for (size_t i = 0; i < count; i++) {
    for (uint64_t since = now; !room(); spend(CALL_US))
      if (now - since > 1000ull * SEND_TIMEOUT_MS) return i;
    out[delivered + queued++] = bytes[i];
  }
  return count;
}

void pinMode(uint8_t pin, uint8_t mode) {
  assert(pin == (mode == OUTPUT ? WIRED_DRIVE : WIRED_STOP));
}

int digitalRead(uint8_t pin) {
  assert(pin == WIRED_STOP);
  stop_read_at = now;
  return stop_pin;
}

static void drive(int pin, double duty) {
  assert(pin == WIRED_DRIVE && duty >= 0 && duty <= 1);
  millivolts = (int)(duty * SUPPLY_MV + 0.5);
}

void analogWrite(uint8_t pin, int value) { drive(pin, (double)value / FULL_DUTY); }
bool PwmOut::begin(float, float percent) { return pulse_perc(percent); }
bool PwmOut::pulse_perc(float percent) { return drive(pin, percent / 100), true; }

// Lateness is measured against a clock of 1 kHz, from the first reading of a driven rig.
static int measure() {
  if (millivolts && !readings++) first_reading_at = now;
  int late = readings ? (int)(now - first_reading_at) - 1000 * (readings - 1) : 0;
  if (abs(late) > lateness) lateness = abs(late);
  spend(READING_US);
  return millivolts < CONVERTER_MV ? millivolts : CONVERTER_MV;
}

void analogReadResolution(int bits) { reading_bits = bits; }
uint32_t analogReadMilliVolts(uint8_t) { return measure(); }

int analogRead(uint8_t) {
  int top = 1 << reading_bits, reading = measure() * top / CONVERTER_MV;
  return reading < top ? reading : top - 1;
}

int main() {
  puts("accepted");
  fflush(stdout);
  setup();
  for (uint64_t slept_at = 0;; loop()) {
    if (SLEEPS && now - slept_at > 2000000) {
      slept_at = now;
      delay(5);
    }
  }
}
