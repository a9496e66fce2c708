// What every Arduino sketch shares. A sketch includes setilc_uno.h or setilc_portable.h, once.
//
// The sketch describes its channels and how to write and read them. These headers add the serial
// port, the clock and the memory, and fill in the library's table of callbacks.
#ifndef SETILC_ARDUINO_H
#define SETILC_ARDUINO_H

#include <Arduino.h>

#include "setilc.h"

// A sketch may define either of these before its #include.
#ifndef SETILC_BAUD
#define SETILC_BAUD 115200
#endif
#ifndef SETILC_MEMORY  // In 16-bit words. This holds 384 samples of one input and one output.
#define SETILC_MEMORY SETILC_WORDS(1, 1, 128, 384)
#endif

namespace setilc {

// The callbacks are those of setilc_board.
struct Rig {
  const char *identity;
  uint8_t inputs, outputs;
  const setilc_channel *channels;  // The inputs, then the outputs.
  uint32_t min_period_us;          // The shortest sample time at which the callbacks keep up.
  void (*write)(const int16_t *inputs);
  void (*read)(int16_t *outputs);
  bool (*home)(bool first);  // May be NULL.
};

static setilc_device device;

// Stop, and latch a fault. From anywhere in the sketch.
static inline void trip(setilc_fault fault) {
  if (device.board) setilc_trip(&device, fault);
}

namespace detail {

const uint32_t LONGEST_PERIOD_US = 60000000;

static setilc_board board;
static int16_t memory[SETILC_MEMORY];

// Each of the two headers defines these.
static size_t sendBytes(const uint8_t *bytes, size_t count);
static void setClock(uint32_t period);
static bool setInterrupts(bool on);
static uint32_t firstToken();

static uint32_t readMillis() { return millis(); }

// Serial.write() waits when its buffer is full, on some boards for ever, and a host that has died
// empties no buffer. So it is given only what fits. It is never given nothing, after which an
// Uno R4 Minima leaves its USB interrupt off.
static inline size_t writeWhatFits(const uint8_t *bytes, size_t count) {
  int room = Serial.availableForWrite();
  if (room <= 0) return 0;
  if (count > (size_t)room) count = room;
  Serial.write(bytes, count);
  return count;
}

static void receiveByte() {
  int byte = Serial.read();  // An Uno R4 Minima counts bytes that it withholds while DTR is low.
  if (byte >= 0) setilc_receive(&device, byte);
}

static void start(const Rig &rig, uint16_t frame, uint32_t tick_us) {
  uint32_t fixed = SETILC_WORDS(rig.inputs, rig.outputs, frame, 0);
  uint8_t width = rig.inputs > rig.outputs ? rig.inputs : rig.outputs;
  uint32_t rows = width && SETILC_MEMORY > fixed ? (SETILC_MEMORY - fixed) / width : 0;
  board.identity = rig.identity;
  board.inputs = rig.inputs;
  board.outputs = rig.outputs;
  board.channels = rig.channels;
  board.frame = frame;
  board.buffer = rows < 0xFFFF ? rows : 0xFFFF;
  board.window = board.buffer - board.buffer / 4;
  board.byte_rate = SETILC_BAUD / 10;
  board.tick_ns = 1000 * tick_us;
  board.min_period = (rig.min_period_us + tick_us - 1) / tick_us;
  board.max_period = LONGEST_PERIOD_US / tick_us;
  board.write = rig.write;
  board.read = rig.read;
  board.home = rig.home;
  board.send = sendBytes;
  board.clock = setClock;
  board.millis = readMillis;
  board.interrupts = setInterrupts;
  Serial.begin(SETILC_BAUD);
  if (!setilc_begin(&device, &board, memory, SETILC_MEMORY, firstToken())) {
    for (;; delay(1000)) Serial.println(F("setilc: RIG or CHANNELS is not valid"));
  }
}

}  // namespace detail
}  // namespace setilc
#endif
